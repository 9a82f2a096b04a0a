//! The problem that is searched: a convex quadratic program in `f64` with integers and switches.

use super::rounding::{Grid, common_divisor};
use crate::hessian::SparseHessian;
use crate::scalar::Scalar;
use crate::sets::Constraints;

/// A variable that is zero unless a binary is one.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub variable: usize,
    pub binary: usize,
}

/// `½xᵀHx + gᵀx + f`.
#[derive(Clone)]
pub struct Quadratic {
    pub hessian: SparseHessian,
    pub gradient: Vec<f64>,
    pub constant: f64,
    /// A diagonal on the integers that H could give up and stay convex. It may be empty.
    pub spare: Vec<f64>,
}

/// Where a model's variables stand in the first one, of which it is a part.
#[derive(Clone, Default)]
pub struct Place {
    pub variables: Vec<usize>,
    /// A point of the first model, with the values of the variables that have been fixed.
    pub rest: Vec<f64>,
}

impl Place {
    pub fn expand(&self, x: &[f64]) -> Vec<f64> {
        let mut point = self.rest.clone();
        std::iter::zip(&self.variables, x).for_each(|(&j, &x)| point[j] = x);
        point
    }

    pub fn pick(&self, point: &[f64]) -> Vec<f64> {
        self.variables.iter().map(|&j| point[j]).collect()
    }
}

pub struct Model {
    pub objective: Quadratic,
    pub constraints: Constraints,
    pub is_whole: Vec<bool>,
    pub place: Place,
    /// The size of the inexact terms that fixed variables have taken out of each row, whose rounding its sides still carry.
    pub lost_terms: Vec<f64>,
    /// The epsilon of the user's number type.
    pub epsilon: f64,
    pub switches: Vec<Switch>,
    /// The switches that each variable has a part in.
    pub switches_of: Vec<Vec<usize>>,
}

impl Model {
    pub fn dim(&self) -> usize {
        self.is_whole.len()
    }

    pub fn integers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.dim()).filter(|&j| self.is_whole[j])
    }

    pub fn is_binary(&self, j: usize) -> bool {
        self.is_whole[j] && self.constraints.interval(j) == (0.0, 1.0)
    }

    /// The values of the objective, if it has only integers, and its coefficients are whole or halves.
    pub fn grid(&self) -> Option<Grid> {
        let Quadratic { hessian, gradient, constant, .. } = &self.objective;
        let squares =
            hessian.matrix().entries().map(|(i, j, h)| (j, if i == j { h } else { 2.0 * h }));
        let doubled = gradient
            .iter()
            .map(|g| 2.0 * g)
            .enumerate()
            .chain(squares)
            .filter(|term| term.1 != 0.0);
        let divisor = common_divisor(
            doubled.map(|(j, coefficient)| if self.is_whole[j] { coefficient } else { f64::NAN }),
        )?;
        Some(Grid { origin: *constant, step: 0.5 * divisor })
    }

    pub fn add_switch(&mut self, switch: Switch) {
        for j in [switch.variable, switch.binary] {
            self.switches_of[j].push(self.switches.len());
        }
        self.switches.push(switch);
    }

    /// The variables that this binary turns on and off.
    pub fn switched_by(&self, binary: usize) -> impl Iterator<Item = usize> + '_ {
        self.switches_of[binary]
            .iter()
            .map(|&k| self.switches[k].variable)
            .filter(move |&j| j != binary)
    }

    /// If row i ties one variable to a binary and has nothing else: the two, each with its entry.
    pub fn link(&self, i: usize) -> Option<[(usize, f64); 2]> {
        let mut entries =
            Some(self.constraints.normals.column(i)).filter(|entries| entries.len() == 2)?;
        let (first, second) = (entries.next()?, entries.next()?);
        match (self.is_binary(first.0), self.is_binary(second.0)) {
            (false, true) => Some([first, second]),
            (true, false) => Some([second, first]),
            _ => None,
        }
    }

    /// `Hx + g − Aᵀy` without the links: the price of each variable, if its switch were no object.
    pub fn reduced_gradient(&self, x: &[f64], y: &[f64]) -> Vec<f64> {
        let mut prices = self.objective.gradient.clone();
        self.objective.hessian.matrix().add_product(1.0, x, &mut prices);
        for i in (0..y.len()).filter(|&i| y[i] != 0.0 && self.link(i).is_none()) {
            self.constraints.normals.add_column(i, -y[i], &mut prices);
        }
        prices
    }

    /// What its bounds and its links to the binary leave to the variable, when that has this value.
    pub fn range(&self, Switch { variable, binary }: Switch, value: f64) -> (f64, f64) {
        let c = &self.constraints;
        let links = c
            .rows
            .column(variable)
            .filter_map(|(i, _)| self.link(i).filter(|[_, b]| b.0 == binary).map(|link| (i, link)));
        links.fold(c.interval(variable), |(lower, upper), (i, [(_, a), (_, b)])| {
            let (least, most) =
                divided((c.row_lower[i] - b * value, c.row_upper[i] - b * value), a);
            (lower.max(least), upper.min(most))
        })
    }
}

/// The values of x for which `a x` is between these sides.
pub fn divided<T: Scalar>((lower, upper): (T, T), a: T) -> (T, T) {
    if a > T::zero() { (lower / a, upper / a) } else { (upper / a, lower / a) }
}
