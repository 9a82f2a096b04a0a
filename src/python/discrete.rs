//! The keywords `integrality` and `max_nonzeros`.

use crate::problem::{Integrality, QpBuilder};
use crate::scalar::Scalar;
use pyo3::prelude::*;
use std::sync::Arc;

/// By SciPy's numbers for them.
const KINDS: [Integrality; 4] = [
    Integrality::Continuous,
    Integrality::Integer,
    Integrality::SemiContinuous,
    Integrality::SemiInteger,
];

/// The two as they were given.
#[derive(Clone, Default)]
pub struct Discrete {
    pub integrality: Option<Arc<Py<PyAny>>>,
    pub max_nonzeros: Option<Arc<Py<PyAny>>>,
}

impl Discrete {
    pub fn is_given(&self) -> bool {
        self.integrality.is_some() || self.max_nonzeros.is_some()
    }

    pub fn declare<T: Scalar, H>(
        &self,
        py: Python,
        builder: QpBuilder<T, H>,
        n: usize,
    ) -> PyResult<QpBuilder<T, H>> {
        if !self.is_given() {
            return Ok(builder);
        }
        let given = (self.integrality.as_deref(), self.max_nonzeros.as_deref(), n);
        let (codes, limits): (Vec<usize>, Vec<(usize, Vec<usize>)>) =
            py.import("orthant_qp._discrete")?.call_method1("read", given)?.extract()?;
        let builder = builder.integrality(
            codes.iter().filter_map(|&code| KINDS.get(code).copied()).collect::<Vec<_>>(),
        );
        Ok(limits
            .into_iter()
            .fold(builder, |builder, (most, group)| builder.max_nonzeros(group, most)))
    }
}

/// SciPy's number for a kind. A binary is an integer, whose bounds say the rest.
pub fn code(kind: Integrality) -> i64 {
    i64::from(kind.is_whole()) + 2 * i64::from(kind.is_semi())
}
