//! What must hold for any bytes.

use orthant::io::{Format, Reader, WarningKind};

/// The most variables that are written. A QPLIB file of a few lines may have millions.
const MOST: usize = 1000;

/// Reading does not panic, and what is read comes back the same through both formats, with no doubt but about names.
pub fn read_and_write(start: &str, rest: &[u8]) {
    let reader = Reader::default().integers(true);
    let Ok(model) = reader.read::<f64>([start.as_bytes(), rest].concat().as_slice()) else { return };
    for format in [Format::Lp, Format::Qps].into_iter().filter(|_| model.qp.dim() + model.row_names.len() < MOST) {
        let mut text = Vec::new();
        model.write(format, &mut text).unwrap();
        let again = reader.read::<f64>(text.as_slice()).unwrap();
        let (old, new) = (&model.qp, &again.qp);
        let nonzeros = |matrix: &orthant::SparseMatrix| matrix.entries().filter(|e| e.2 != 0.0).collect::<Vec<_>>();
        assert_eq!((old.gradient(), old.constant(), model.maximize), (new.gradient(), new.constant(), again.maximize));
        assert_eq!(nonzeros(old.hessian().matrix()), nonzeros(new.hessian().matrix()));
        // Zero is among the values anyway where it is the upper bound.
        let kinds = |qp: &orthant::Qp| {
            let kind = |j: usize| qp.integrality().get(j).copied().unwrap_or_default();
            (0..qp.dim()).map(|j| (kind(j).is_whole(), kind(j).is_semi() && qp.constraints().bounds().1[j] != 0.0)).collect::<Vec<_>>()
        };
        assert_eq!(kinds(old), kinds(new));
        let (old, new) = (old.constraints(), new.constraints());
        assert_eq!((old.bounds(), old.row_bounds()), (new.bounds(), new.row_bounds()));
        assert_eq!(nonzeros(old.rows()), nonzeros(new.rows()));
        assert!(again.diagnostics.iter().all(|warning| warning.kind == WarningKind::AmbiguousName));
    }
}
