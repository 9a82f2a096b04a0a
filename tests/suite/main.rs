//! Tests through the public API. They are one program, so that generic code compiles once.

#[macro_use]
mod support;

#[cfg(feature = "argmin")]
mod argmin;
mod augmented;
mod bad_input;
mod chains;
#[cfg(feature = "cli")]
mod cli;
mod convex;
mod crossing;
mod dense;
mod derivatives;
mod driver;
mod dual;
mod dual_newton;
mod factorizations;
mod formats;
mod hessians;
mod hostile;
mod linear_solvers;
mod misleading;
mod newton;
mod nonconvex;
mod pairings;
mod plain_sums;
mod preconditioners;
mod reader;
mod searches;
mod sequences;
mod sets;
mod smooth;
mod starts;
mod threads;
mod two_phase;
mod units;
