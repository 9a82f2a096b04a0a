//! The verdict on an answer: the tolerance, certificates and curvature. `design/internals/check.md` states what is asked.
//!
//! [`verdict`] gives the status. [`conditions`] holds each optimality condition to the one [`rule`], at the [`sizes`]
//! of the problem's data.

mod conditions;
mod curvature;
mod curved;
mod fit;
mod observed;
mod over_set;
mod plain_sums;
mod proofs;
mod ray_refinement;
mod residuals;
mod rule;
mod saddles;
mod sizes;
mod smooth;
mod soft_rows;
mod units;
mod verdict;

#[cfg(feature = "argmin")]
pub(crate) use observed::Observed;
pub(crate) use proofs::{exact_primal_ray, prove_infeasible};
pub(crate) use ray_refinement::{refine_dual_ray, refine_recession};
pub(crate) use residuals::Meter;
pub(crate) use units::{Units, is_far};
pub(crate) use verdict::{Checker, Verdict};
