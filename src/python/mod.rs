//! The module `orthant_qp._native`. It converts and calls. The package around it is in `orthant_qp/`.

mod answer;
mod arrays;
mod batch;
mod constraints;
mod discrete;
mod files;
mod fit;
mod lockstep;
mod matrices;
mod operator;
mod options;
mod problem;
mod sets;
mod smooth;
mod solve;
mod solver;
mod terms;
mod watch;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<answer::Answer>()?;
    module.add_class::<batch::Batch>()?;
    module.add_class::<fit::Fitted>()?;
    module.add_class::<solver::Reusable>()?;
    module.add_function(wrap_pyfunction!(files::read, module)?)?;
    module.add_function(wrap_pyfunction!(files::write, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(lockstep::fit_batch, module)?)?;
    module.add_function(wrap_pyfunction!(sets::project, module)?)?;
    module.add_function(wrap_pyfunction!(smooth::minimize, module)?)?;
    module.add_function(wrap_pyfunction!(solve::least_squares, module)?)?;
    module.add_function(wrap_pyfunction!(solve::solve, module)?)
}
