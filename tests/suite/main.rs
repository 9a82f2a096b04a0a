//! Tests through the public API. They are one program, so that generic code compiles once.

#[macro_use]
mod support;

#[cfg(feature = "argmin")]
mod argmin;
mod augmented;
mod bad_input;
mod batches;
mod best_point;
mod chains;
#[cfg(feature = "cli")]
mod cli;
mod conflicts;
mod control;
mod convex;
mod crossing;
mod dense;
mod derivative_checks;
mod derivatives;
mod dialects;
mod differences;
mod driver;
mod dual;
mod dual_newton;
mod factorizations;
mod failing_operators;
mod fits;
#[cfg(all(feature = "nalgebra", feature = "ndarray"))]
mod foreign;
mod formats;
mod frugal;
mod hessians;
mod hostile;
mod inflation;
mod integer_search;
mod integers;
mod linear_fits;
mod linear_solvers;
mod low_rank;
mod lp_format;
mod misleading;
mod newton;
mod nonconvex;
#[cfg(all(feature = "cli", unix))]
mod overwriting;
mod own_parts;
mod pairings;
mod plain_sums;
mod planted;
mod preconditioners;
mod quadratic_rows;
mod quasi_newton;
mod reader;
mod ready_sets;
mod searches;
mod sequences;
mod sets;
mod smooth;
mod smooth_constraints;
mod starts;
#[cfg(feature = "serde")]
mod stored;
mod terms;
mod terms_in_fits;
mod threads;
mod two_phase;
mod units;
