"""What every suite shares: the kinds of problems, the judge, the clock and the tables."""
