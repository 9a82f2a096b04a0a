//! A stored quadratic program. It is read through the builder.

use super::number::{Number, numbers, values};
use super::store_as;
use crate::error::{Result, not_applicable};
use crate::hessian::{DenseHessian, DiagonalHessian, HessianOp, SparseHessian, sparse_part};
use crate::linalg::{SparseMatrix, Triplets};
use crate::problem::{Integrality, L1Term, Penalty, Qp};
use crate::scalar::Scalar;
use crate::sets::Square;
use crate::version::{Grown, Version};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

type Entries = Vec<(usize, usize, Number)>;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Qp", deny_unknown_fields)]
struct Form {
    version: Version<2>,
    /// The lower triangle.
    hessian: Entries,
    gradient: Vec<Number>,
    constant: Number,
    rows: Entries,
    row_lower: Vec<Number>,
    row_upper: Vec<Number>,
    lower: Vec<Number>,
    upper: Vec<Number>,
    penalty: Option<PenaltyForm>,
    assume_convex: bool,
    /// From version 2 on.
    #[serde(default)]
    row_weights: Option<Vec<Number>>,
    #[serde(default)]
    l1: Option<TermForm>,
    /// Each quadratic row, with the lower triangle of its Q.
    #[serde(default)]
    squares: Vec<(usize, Entries)>,
    #[serde(default)]
    integrality: Vec<KindForm>,
    /// Each group, and how many of it may be nonzero.
    #[serde(default)]
    max_nonzeros: Vec<(Vec<usize>, usize)>,
}

/// Its number of fields in each version.
const FIELDS: &[usize] = &[11, 16];

#[derive(Serialize, Deserialize)]
#[serde(rename = "L1Term", deny_unknown_fields)]
struct TermForm {
    version: Version,
    weights: Vec<Number>,
    centres: Vec<Number>,
}

store_as!(TermForm, [T: Scalar] L1Term<T>);

impl TermForm {
    fn of<T: Scalar>(l1: &L1Term<T>) -> Self {
        Self { version: Version, weights: numbers(l1.weights()), centres: numbers(l1.centres()) }
    }

    fn read<T: Scalar>(self) -> Result<L1Term<T>> {
        L1Term::new(self.weights.len(), values(&self.weights), values(&self.centres))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Penalty", rename_all = "snake_case")]
enum PenaltyForm {
    L1(Number),
    LInfinity(Number),
    L2(Number),
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Integrality", rename_all = "snake_case")]
enum KindNames {
    Continuous,
    Integer,
    Binary,
    SemiContinuous,
    SemiInteger,
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct KindForm(#[serde(with = "KindNames")] Integrality);

impl Form {
    fn of<T: Scalar, H: HessianOp<T>>(qp: &Qp<T, H>) -> Result<Self> {
        const PART: &str = "storing a problem";
        let c = &qp.constraints;
        c.ensure_stored(PART)?;
        if !qp.hessian.structure().has_plain_entries() {
            return Err(not_applicable(PART, "H is no diagonal, dense or sparse matrix"));
        }
        let square = |square: &Square<T>| match square.hessian.structure().has_plain_entries() {
            true => Ok((
                square.row,
                square.triangle()?.into_iter().map(|(i, j, q)| (i, j, Number::of(q))).collect(),
            )),
            false => Err(not_applicable(
                PART,
                &format!("Q in row {} is no diagonal, dense or sparse matrix", square.row),
            )),
        };
        let entries = |matrix: &SparseMatrix<T>, is_kept: fn(usize, usize) -> bool| {
            matrix
                .entries()
                .filter(|e| is_kept(e.0, e.1))
                .map(|(i, j, v)| (i, j, Number::of(v)))
                .collect()
        };
        Ok(Self {
            version: Version,
            hessian: entries(&sparse_part(&qp.hessian)?, |i, j| i >= j),
            gradient: numbers(&qp.gradient),
            constant: Number::of(qp.constant),
            rows: entries(&c.rows, |_, _| true),
            row_lower: numbers(&c.row_lower),
            row_upper: numbers(&c.row_upper),
            lower: numbers(&c.lower),
            upper: numbers(&c.upper),
            penalty: qp.penalty().map(|penalty| match penalty {
                Penalty::L1(weight) => PenaltyForm::L1(Number::of(weight)),
                Penalty::LInfinity(weight) => PenaltyForm::LInfinity(Number::of(weight)),
                Penalty::L2(weight) => PenaltyForm::L2(Number::of(weight)),
            }),
            assume_convex: qp.convex,
            row_weights: qp.row_weights().map(numbers),
            l1: qp.l1().map(TermForm::of),
            squares: c.quadratics.all.iter().map(square).collect::<Result<_>>()?,
            integrality: qp.integrality().iter().copied().map(KindForm).collect(),
            max_nonzeros: qp
                .nonzero_limits()
                .iter()
                .map(|limit| (limit.variables.clone(), limit.most))
                .collect(),
        })
    }

    fn read<T: Scalar, H: HessianOp<T>>(
        self,
        convert: fn(SparseHessian<T>) -> Result<H>,
    ) -> Result<Qp<T, H>> {
        let n = self.gradient.len();
        let matrix = |height, entries: Entries| {
            Triplets::new(height, n, entries.into_iter().map(|(i, j, v)| (i, j, v.read())))
        };
        let hessian = convert(SparseHessian::lower(matrix(n, self.hessian))?)?;
        let builder = Qp::builder(hessian, values::<T>(&self.gradient))
            .constant(self.constant.read())
            .rows(
                matrix(self.row_lower.len(), self.rows),
                values(&self.row_lower),
                values(&self.row_upper),
            )
            .bounds(values(&self.lower), values(&self.upper));
        let builder = match self.penalty {
            Some(PenaltyForm::L1(weight)) => builder.soft_rows(Penalty::L1(weight.read())),
            Some(PenaltyForm::LInfinity(weight)) => {
                builder.soft_rows(Penalty::LInfinity(weight.read()))
            }
            Some(PenaltyForm::L2(weight)) => builder.soft_rows(Penalty::L2(weight.read())),
            None => builder,
        };
        let builder = self
            .row_weights
            .iter()
            .fold(builder, |builder, weights| builder.row_weights(values(weights)));
        let builder = self
            .l1
            .iter()
            .fold(builder, |builder, l1| builder.l1(values(&l1.weights), values(&l1.centres)));
        let squares = self.squares.into_iter().map(|(row, entries)| {
            Square::of_triangle(row, entries.into_iter().map(|(i, j, q)| (i, j, q.read())))
        });
        let builder = builder.squares(squares.collect::<Result<_>>()?);
        let kinds: Vec<_> = self.integrality.iter().map(|kind| kind.0).collect();
        let builder = if kinds.is_empty() { builder } else { builder.integrality(kinds) };
        let builder = self
            .max_nonzeros
            .into_iter()
            .fold(builder, |builder, (group, most)| builder.max_nonzeros(group, most));
        if self.assume_convex { builder.assume_convex() } else { builder }.build()
    }
}

/// An error unless H is a diagonal, dense or sparse matrix, and A has entries.
impl<T: Scalar, H: HessianOp<T>> Serialize for Qp<T, H> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Form::of(self).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

fn dense<T: Scalar>(h: SparseHessian<T>) -> Result<DenseHessian<T>> {
    DenseHessian::from_fn(h.dim(), |i, j| h.matrix().get(i, j))
}

fn diagonal<T: Scalar>(h: SparseHessian<T>) -> Result<DiagonalHessian<T>> {
    if let Some((i, j, _)) = h.matrix().entries().find(|&(i, j, v)| i != j && v != T::zero()) {
        return Err(not_applicable(
            "a diagonal Hessian",
            &format!("the stored H has an entry ({i}, {j})"),
        ));
    }
    DiagonalHessian::new((0..h.dim()).map(|j| h.matrix().get(j, j)).collect::<Vec<_>>())
}

macro_rules! read_with {
    ($($hessian:ident: $convert:expr),*) => {$(
        impl<'de, T: Scalar> Deserialize<'de> for Qp<T, $hessian<T>> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let form = Form::deserialize(Grown(deserializer, FIELDS))?;
                form.read($convert).map_err(de::Error::custom)
            }
        }
    )*};
}

read_with!(SparseHessian: Ok, DenseHessian: dense, DiagonalHessian: diagonal);
