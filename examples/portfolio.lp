\ Problem name: portfolio
\
\ A mean-variance portfolio of ten asset classes. The figures are invented.
\ portfolio.qps holds the same problem.

Minimize
  \ Less the expected return, plus the variance times half a risk aversion of 4.
  cost: - 0.072 us_equity - 0.066 eu_equity - 0.088 em_equity - 0.08 small_caps - 0.06 property
        - 0.03 gov_bonds - 0.041 corp_bonds - 0.056 high_yield - 0.036 gold - 0.018 cash
    + [
        0.1 us_equity^2 + 0.186 us_equity * eu_equity + 0.21 us_equity * em_equity
      + 0.216 us_equity * small_caps + 0.138 us_equity * property - 0.012 us_equity * gov_bonds
      + 0.024 us_equity * corp_bonds + 0.084 us_equity * high_yield + 0.006 us_equity * gold
      + 0.1158 eu_equity^2 + 0.217 eu_equity * em_equity + 0.2236 eu_equity * small_caps
      + 0.1412 eu_equity * property - 0.0146 eu_equity * gov_bonds + 0.0226 eu_equity * corp_bonds
      + 0.086 eu_equity * high_yield + 0.0046 eu_equity * gold
      + 0.1801 em_equity^2 + 0.252 em_equity * small_caps + 0.161 em_equity * property
      - 0.014 em_equity * gov_bonds + 0.028 em_equity * corp_bonds + 0.098 em_equity * high_yield
      + 0.007 em_equity * gold
      + 0.1624 small_caps^2 + 0.1628 small_caps * property - 0.0188 small_caps * gov_bonds
      + 0.0244 small_caps * corp_bonds + 0.0992 small_caps * high_yield + 0.004 small_caps * gold
      + 0.0978 property^2 + 0.0062 property * gov_bonds + 0.0338 property * corp_bonds
      + 0.07 property * high_yield + 0.0158 property * gold
      + 0.013076 gov_bonds^2 + 0.0226 gov_bonds * corp_bonds + 0.0032 gov_bonds * high_yield
      + 0.0172 gov_bonds * gold
      + 0.014996 corp_bonds^2 + 0.02 corp_bonds * high_yield + 0.0184 corp_bonds * gold
      + 0.0312 high_yield^2 + 0.0092 high_yield * gold
      + 0.0849 gold^2
      + 0.000064 cash^2
    ] / 2

Subject To
  invested: us_equity + eu_equity + em_equity + small_caps + property
            + gov_bonds + corp_bonds + high_yield + gold + cash = 1
  equities: 0.3 <= us_equity + eu_equity + em_equity + small_caps <= 0.6
  liquid:   gov_bonds + cash >= 0.15
  income:   0.016 us_equity + 0.031 eu_equity + 0.026 em_equity + 0.014 small_caps + 0.042 property
            + 0.028 gov_bonds + 0.039 corp_bonds + 0.063 high_yield + 0.018 cash >= 0.028

Bounds
  \ A variable is at least zero unless it is said otherwise.
  us_equity  <= 0.35
  eu_equity  <= 0.25
  em_equity  <= 0.15
  small_caps <= 0.1
  property   <= 0.15
  gov_bonds  <= 0.4
  corp_bonds <= 0.3
  high_yield <= 0.15
  gold       <= 0.1
  cash       <= 0.2
End
