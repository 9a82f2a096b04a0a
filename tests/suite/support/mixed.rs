//! Small problems with whole and on-or-off variables, and their solution by trying every choice.

use super::Rng;
use super::dense::{Matrix, quadratic, times};
use super::problems::Dense;
use orthant::{Integrality, Qp, Scalar};
use std::iter::zip;

/// Further than any minimizer of such small whole data. Where the objective still falls beyond it, it does so for ever.
const FAR: f64 = 4096.0;

#[derive(Clone, Debug)]
pub struct Mixed {
    pub data: Dense,
    pub kinds: Vec<Integrality>,
    pub groups: Vec<(Vec<usize>, usize)>,
}

fn whole(rng: &mut Rng, most: usize) -> f64 {
    rng.size(0, 2 * most) as f64 - most as f64
}

impl Mixed {
    /// H is often singular, and rows are often equalities. Only the first two variables may be fractional, or lack bounds.
    pub fn random(rng: &mut Rng) -> Self {
        use Integrality::{Binary, Continuous, Integer, SemiContinuous, SemiInteger};
        let (n, m) = (rng.size(1, 5), rng.size(0, 2));
        let b = Matrix::from_fn(rng.size(0, n + 1), n, |_, _| whole(rng, 2));
        let (gram, is_diagonal) = (b.transpose() * &b, rng.chance(0.3));
        let h =
            Matrix::from_fn(n, n, |i, j| if is_diagonal && i != j { 0.0 } else { gram[(i, j)] });
        let (a, g) = (
            Matrix::from_fn(m, n, |_, _| whole(rng, 3)),
            (0..n).map(|_| whole(rng, 20) / 4.0).collect(),
        );
        let all =
            [Integer, Binary, SemiInteger, Continuous, Continuous, SemiContinuous, SemiContinuous];
        let kinds: Vec<_> = (0..n).map(|j| all[rng.size(0, if j < 2 { 6 } else { 2 })]).collect();

        let x: Vec<f64> = kinds
            .iter()
            .map(|&kind| if kind == Binary { rng.size(0, 1) as f64 } else { whole(rng, 2) })
            .collect();
        let values: Vec<f64> = times(&a, &x)
            .into_iter()
            .map(|v| v + if rng.chance(0.15) { 0.5 } else { 0.0 })
            .chain(x)
            .collect();
        let mut room = |k: usize| match (k.checked_sub(m).map(|j| kinds[j]), rng.size(0, 5)) {
            (Some(Binary), _) => 1.0,
            (Some(kind), 0..=2) if !kind.is_whole() => f64::INFINITY,
            (None, 0) => f64::INFINITY,
            (None, 1..=3) => 0.0,
            (_, size) => [0.0, 0.5, 1.0][size % 3],
        };
        let (lower, upper) =
            values.iter().enumerate().map(|(k, v)| (v - room(k), v + room(k))).unzip();
        let group =
            |rng: &mut Rng| ((0..n).filter(|_| rng.chance(0.7)).collect(), rng.size(n / 2, n));
        let groups = (0..rng.size(usize::from(kinds.iter().all(|&kind| kind == Continuous)), 2))
            .map(|_| group(rng))
            .collect();
        Self { data: Dense { h, g, a, lower, upper }, kinds, groups }
    }

    /// The same in other units, for the rows, the fractional variables and the objective. Gives the last.
    pub fn in_other_units(&self, rng: &mut Rng) -> (Self, f64) {
        let (Dense { h, g, a, lower, upper }, m) = (&self.data, self.data.a.nrows());
        let mut draw = || 2f64.powf(whole(rng, 14));
        let (factor, rows): (f64, Vec<f64>) = (draw(), (0..m).map(|_| draw()).collect());
        let units: Vec<f64> =
            self.kinds.iter().map(|kind| if kind.is_whole() { 1.0 } else { draw() }).collect();
        let sides = |sides: &[f64]| {
            zip(sides, rows.iter().chain(&units)).map(|(side, unit)| side * unit).collect()
        };
        let data = Dense {
            h: Matrix::from_fn(g.len(), g.len(), |i, j| factor * h[(i, j)] / (units[i] * units[j])),
            g: zip(g, &units).map(|(g, unit)| factor * g / unit).collect(),
            a: Matrix::from_fn(m, g.len(), |i, j| rows[i] * a[(i, j)] / units[j]),
            lower: sides(lower),
            upper: sides(upper),
        };
        (Self { data, ..self.clone() }, factor)
    }

    pub fn qp<T: Scalar>(&self) -> Qp<T> {
        let builder = self.data.builder(self.data.hessian()).integrality(&self.kinds);
        self.groups
            .iter()
            .fold(builder, |builder, (group, most)| builder.max_nonzeros(group.clone(), *most))
            .build()
            .unwrap()
    }

    /// Each interval that variable j may be kept to.
    fn options(&self, j: usize) -> Vec<(f64, f64)> {
        let (kind, k) = (self.kinds[j], self.data.a.nrows() + j);
        let (lower, upper) = (self.data.lower[k], self.data.upper[k]);
        let range = if kind == Integrality::Binary { 0..=1 } else { -4..=4 };
        let values = range.map(f64::from).filter(|v| (lower..=upper).contains(v));
        let mut options =
            if kind.is_whole() { values.map(|v| (v, v)).collect() } else { vec![(lower, upper)] };
        if (kind.is_semi() || (lower..=upper).contains(&0.0)) && !options.contains(&(0.0, 0.0)) {
            options.push((0.0, 0.0));
        }
        options
    }

    fn is_few(&self, is_on: impl Fn(usize) -> bool) -> bool {
        self.groups.iter().all(|(group, most)| group.iter().filter(|&&j| is_on(j)).count() <= *most)
    }

    /// Whether x keeps exactly to the kinds, the bounds and the groups.
    pub fn allows(&self, x: &[f64]) -> bool {
        (0..x.len())
            .all(|j| self.options(j).iter().any(|range| (range.0..=range.1).contains(&x[j])))
            && self.is_few(|j| x[j] != 0.0)
    }

    /// The least objective: `∞` if there is no feasible point, and `−∞` if there is no least.
    pub fn least(&self) -> f64 {
        let mut choices = vec![Vec::new()];
        for j in 0..self.kinds.len() {
            choices = choices
                .iter()
                .flat_map(|choice| {
                    self.options(j).into_iter().map(|option| [&choice[..], &[option]].concat())
                })
                .collect();
        }
        let least = |choice: &Vec<(f64, f64)>| match self.least_within(choice, FAR) {
            (value, true) if self.least_within(choice, 2.0 * FAR).0 < value - 1.0 => {
                f64::NEG_INFINITY
            }
            (value, _) => value,
        };
        choices
            .iter()
            .filter(|choice| self.is_few(|j| choice[j] != (0.0, 0.0)))
            .map(least)
            .fold(f64::INFINITY, f64::min)
    }

    /// The least within one choice and a box, and whether that is far out.
    fn least_within(&self, choice: &[(f64, f64)], reach: f64) -> (f64, bool) {
        let (Dense { h, g, a, lower, upper }, m) = (&self.data, self.data.a.nrows());
        let open: Vec<usize> = (0..g.len()).filter(|&j| choice[j].0 < choice[j].1).collect();
        let mut x: Vec<f64> =
            choice.iter().map(|range| if range.0 < range.1 { 0.0 } else { range.0 }).collect();
        let (pull, used) = (times(h, &x), times(a, &x));
        let rest = Dense {
            h: Matrix::from_fn(open.len(), open.len(), |i, j| h[(open[i], open[j])]),
            g: open.iter().map(|&j| g[j] + pull[j]).collect(),
            a: Matrix::from_fn(m, open.len(), |i, j| a[(i, open[j])]),
            lower: (0..m)
                .map(|i| lower[i] - used[i])
                .chain(open.iter().map(|&j| choice[j].0.max(-reach)))
                .collect(),
            upper: (0..m)
                .map(|i| upper[i] - used[i])
                .chain(open.iter().map(|&j| choice[j].1.min(reach)))
                .collect(),
        };
        let Some(values) = rest.enumerate() else { return (f64::INFINITY, false) };
        zip(&open, &values).for_each(|(&j, &value)| x[j] = value);
        (quadratic(h, g, &x), values.iter().any(|value| value.abs() > 0.5 * reach))
    }
}
