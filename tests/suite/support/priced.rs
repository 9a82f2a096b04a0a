//! Problems with an ℓ1 term and soft rows, and their plain form as a user would make it by hand.

use super::dense::Matrix;
use super::problems::Dense;
use super::{Rng, eps, narrow, widen};
use orthant::{Algorithm, Certificate, HessianOp, Penalty, Qp, Scalar, Settings, Solution, Status};
use std::iter::zip;

const INF: f64 = f64::INFINITY;

#[derive(Clone, Debug)]
pub struct Priced {
    pub plain: Dense,
    pub weights: Vec<f64>,
    pub centres: Vec<f64>,
    /// The kind of penalty, at a weight of one, and the price of each row.
    pub soft: Option<(Penalty, Vec<f64>)>,
}

impl Priced {
    /// Some weights are zero, and some kinks are on a bound or beyond it.
    pub fn around(rng: &mut Rng, plain: Dense) -> Self {
        let (m, n) = plain.a.shape();
        let weights =
            (0..n).map(|_| [0.0, 0.25, 1.0, 4.0][rng.size(0, 3)] * rng.positive()).collect();
        let centre = |j: usize| {
            let special =
                [plain.lower[m + j], plain.upper[m + j], 0.0].get(rng.size(0, 6)).copied();
            special.filter(|centre| centre.is_finite()).unwrap_or_else(|| rng.signed())
        };
        Self { weights, centres: (0..n).map(centre).collect(), plain, soft: None }
    }

    /// Some rows stay hard, and some cost nothing.
    pub fn softened(self, rng: &mut Rng) -> Self {
        let kind = [Penalty::L1(1.0), Penalty::LInfinity(1.0), Penalty::L2(1.0)][rng.size(0, 2)];
        let price = |_| [INF, INF, 0.0, 0.5, 1.0, 16.0][rng.size(0, 5)] * rng.positive();
        Self { soft: Some((kind, (0..self.plain.a.nrows()).map(price).collect())), ..self }
    }

    pub fn penalty<T: Scalar>(&self) -> Option<(Penalty<T>, Vec<T>)> {
        let (kind, prices) = self.soft.as_ref()?;
        let kinds = [Penalty::L1(T::one()), Penalty::LInfinity(T::one()), Penalty::L2(T::one())];
        let place = [Penalty::L1(1.0), Penalty::LInfinity(1.0), Penalty::L2(1.0)]
            .iter()
            .position(|known| known == kind)?;
        Some((kinds[place], narrow(prices)))
    }

    pub fn with<T: Scalar, H: HessianOp<T>>(&self, hessian: H) -> Qp<T, H> {
        let mut builder = self.plain.builder(hessian);
        if self.weights.iter().any(|&weight| weight > 0.0) {
            builder = builder.l1(narrow::<T>(&self.weights), narrow::<T>(&self.centres));
        }
        if let Some((penalty, prices)) = self.penalty() {
            builder = builder.soft_rows(penalty).row_weights(prices);
        }
        builder.build().unwrap()
    }

    pub fn qp<T: Scalar>(&self) -> Qp<T> {
        self.with(self.plain.hessian())
    }

    fn price(&self, i: usize) -> f64 {
        self.soft.as_ref().map_or(INF, |soft| soft.1[i])
    }

    pub fn objective(&self, x: &[f64]) -> f64 {
        let misses = self.plain.violations(x);
        let soft = (0..self.plain.a.nrows())
            .filter(|&i| self.price(i) < INF)
            .map(|i| (self.price(i), misses[i]));
        let paid = match self.soft.as_ref().map(|soft| soft.0) {
            Some(Penalty::L1(_)) => soft.map(|(price, miss)| price * miss).sum(),
            Some(Penalty::L2(_)) => soft.map(|(price, miss)| 0.5 * price * miss * miss).sum(),
            _ => soft.fold(0.0, |most, (price, miss)| f64::max(most, price * miss)),
        };
        let distances =
            zip(&self.weights, zip(x, &self.centres)).map(|(w, (x, c))| w * (x - c).abs());
        self.plain.objective(x) + paid + distances.sum::<f64>()
    }

    /// With a variable above each `|x − c|`, one above each miss, and one above each price of a miss.
    pub fn by_hand(&self) -> Dense {
        let (p, (m, n)) = (&self.plain, self.plain.a.shape());
        let (dim, kind) = (2 * n + m + 1, self.soft.as_ref().map(|soft| soft.0));
        let (mut rows, mut g, mut curvatures) =
            (Vec::new(), [&p.g[..], &self.weights].concat(), vec![0.0; dim]);
        g.resize(dim, 0.0);
        for j in 0..n {
            rows.push((vec![(j, 1.0), (n + j, 1.0)], self.centres[j], INF));
            rows.push((vec![(j, 1.0), (n + j, -1.0)], -INF, self.centres[j]));
        }
        for i in 0..m {
            let (miss, price) = (2 * n + i, self.price(i));
            let row = |sign: f64| {
                (0..n)
                    .map(|j| (j, p.a[(i, j)]))
                    .chain((price < INF).then_some((miss, sign)))
                    .collect()
            };
            rows.extend([(row(1.0), p.lower[i], INF), (row(-1.0), -INF, p.upper[i])]);
            match kind.filter(|_| price < INF) {
                Some(Penalty::L1(_)) => g[miss] = price,
                Some(Penalty::L2(_)) => curvatures[miss] = price,
                Some(_) => rows.push((vec![(miss, -price), (dim - 1, 1.0)], 0.0, INF)),
                None => {}
            }
        }
        g[dim - 1] = 1.0;
        let entry = |i: usize, j: usize| {
            rows[i].0.iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1)
        };
        Dense {
            h: Matrix::from_fn(dim, dim, |i, j| {
                if i < n && j < n { p.h[(i, j)] } else { f64::from(i == j) * curvatures[j] }
            }),
            g,
            a: Matrix::from_fn(rows.len(), dim, entry),
            lower: rows
                .iter()
                .map(|row| row.1)
                .chain(p.lower[m..].iter().copied())
                .chain(vec![0.0; dim - n])
                .collect(),
            upper: rows
                .iter()
                .map(|row| row.2)
                .chain(p.upper[m..].iter().copied())
                .chain(vec![INF; dim - n])
                .collect(),
        }
    }

    /// The interior-point method's answer to that form, in `f64`.
    pub fn reference(&self) -> Solution {
        let form = self.by_hand();
        let answer =
            orthant::solve_with(&form.qp(), &Settings::default().method(Algorithm::InteriorPoint))
                .unwrap();
        form.assert_truthful(&answer);
        assert!(answer.status.is_conclusive(), "{self:?}");
        answer
    }

    /// The status and the objective are the reference's, and what the answer says of itself is true.
    #[track_caller]
    pub fn assert_agrees<T: Scalar>(&self, found: &Solution<T>, reference: &Solution) {
        assert_eq!(found.status, reference.status, "{self:?} {found:?}");
        let (x, m) = (widen(&found.x), self.plain.a.nrows());
        if let Some(Certificate::Infeasible { y, .. }) = &found.certificate {
            assert!((0..m).all(|i| self.price(i) == INF || y[i] == T::zero()));
            return self.plain.assert_truthful(found);
        }
        let (violations, size) = (self.plain.violations(&x), 1.0 + super::dense::largest(&x));
        let tolerance = 8.0 * eps::<T>(0.5) * size;
        for (k, &violation) in violations.iter().enumerate() {
            let is_soft = k < m && self.price(k) < INF;
            let reported = if is_soft { found.misses[k].wide().abs() } else { 0.0 };
            assert!((violation - reported).abs() <= tolerance, "{k} {self:?} {found:?}");
        }
        if found.status == Status::Optimal {
            let pulls: f64 = found.y.iter().chain(&found.z).map(|w| w.wide().abs()).sum();
            super::assert_close(
                &[found.objective],
                &[self.objective(&x)],
                eps::<T>(0.8) * size * size,
            );
            super::assert_close(
                &[found.objective],
                &[reference.objective],
                tolerance * (1.0 + pulls),
            );
        }
    }
}
