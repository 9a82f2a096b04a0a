//! The sums of terms in an objective or a row.

use super::Parser;
use super::keywords::Section;
use super::lexer::{SEMICOLON, is_balanced};
use crate::io::fields::{Fault, accumulate};
use crate::io::tables::Tables;
use crate::io::warning::WarningKind;

/// Where terms go.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Objective,
    /// The next row, with this factor.
    Row(f64),
}

/// Where a sum ends, at the latest. A right-hand side ends with its line, since the next row may start with a sign.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Any,
    Line,
    /// The middle of a range goes on, once a variable shows that it is one.
    LineIfConstant,
}

#[derive(Default)]
pub struct Sum {
    pub constant: f64,
    pub has_terms: bool,
    pub has_variables: bool,
}

impl<'a> Parser<'a> {
    pub(super) fn sum(&mut self, target: Target, extent: Extent) -> Result<Sum, Fault> {
        let mut sum = Sum::default();
        loop {
            let stops_with_line =
                extent == Extent::Line || (extent == Extent::LineIfConstant && !sum.has_variables);
            if sum.has_terms && stops_with_line && self.lexer.is_at_new_line() {
                return Ok(sum);
            }
            let sign = match self.lexer.sign() {
                Some(sign) => sign,
                None if sum.has_terms || self.is_at_boundary(target) => return Ok(sum),
                None => 1.0,
            };
            let number = self.lexer.number()?;
            let coefficient = sign * number.unwrap_or(1.0);
            let is_alone = number.is_some()
                && !self.lexer.eat(b'*')
                && ((stops_with_line && self.lexer.is_at_new_line()) || self.ends_number(target));
            if is_alone {
                accumulate(&mut sum.constant, coefficient);
            } else {
                self.term(target, finite(coefficient)?)?;
                sum.has_variables = true;
            }
            sum.has_terms = true;
        }
    }

    /// Whether no first term comes next.
    fn is_at_boundary(&self, target: Target) -> bool {
        matches!(self.lexer.peek(), None | Some(b'<' | b'>' | b'='))
            || match target {
                Target::Objective => self.is_objective_empty(),
                // A right-hand side that is missing.
                Target::Row(factor) => {
                    factor < 0.0
                        && self.lexer.is_at_new_line()
                        && (self.lexer.is_at_label() || self.section().is_some())
                }
            }
    }

    /// Whether a section comes in place of the first term. On the line of the sense or the label, any word is a variable.
    pub(super) fn is_objective_empty(&self) -> bool {
        let is_apart = self.lexer.is_at_new_line() || self.lexer.starts_with("subject to");
        is_apart && matches!(self.section(), Some(Section::Rows | Section::Bounds | Section::End))
    }

    /// Whether the last number stands alone, and is no coefficient of what comes next.
    #[inline(always)]
    fn ends_number(&self, target: Target) -> bool {
        match self.lexer.peek() {
            None | Some(b'+' | b'-' | b'<' | b'>' | b'=' | b';') => true,
            _ if self.lexer.is_at_new_line() => {
                self.section().is_some() || self.lexer.is_at_label()
            }
            // Only a right-hand side can have the next row or section on its line.
            _ if target == Target::Row(-1.0) => {
                self.lexer.is_at_label()
                    || matches!(self.section(), Some(Section::End | Section::Bounds))
            }
            // `st` may well be a variable.
            _ => {
                target == Target::Objective
                    && !self.lexer.starts_with("st")
                    && self.section() == Some(Section::Rows)
            }
        }
    }

    #[inline(always)]
    fn term(&mut self, target: Target, coefficient: f64) -> Result<(), Fault> {
        if self.lexer.eat(b'[') {
            return self.brackets(target, coefficient);
        }
        let count = self.tables.columns.all.len();
        let j = self.variable(false)?;
        if j == count && target == Target::Row(-1.0) {
            self.strays.push(j);
        }
        match target {
            _ if matches!(self.lexer.peek(), Some(b'^' | b'*')) => {
                let first = self.tables.triangle.len();
                self.product(j, 2.0 * coefficient)?;
                self.place_products(target, first);
            }
            Target::Objective => self.tables.columns.all[j].add_cost(coefficient),
            Target::Row(factor) if coefficient != 0.0 => {
                self.tables.entries.push((
                    self.tables.rows.len() as u32,
                    j as u32,
                    factor * coefficient,
                ));
            }
            Target::Row(_) => {}
        }
        Ok(())
    }

    /// Quadratic terms are read as the objective's. This moves those from `first` on to the row, if they are a row's.
    fn place_products(&mut self, target: Target, first: usize) {
        if let Target::Row(factor) = target {
            let Tables { rows, triangle, squares, .. } = &mut self.tables;
            squares.extend(
                triangle.drain(first..).map(|(i, j, q)| (rows.len() as u32, (i, j, factor * q))),
            );
        }
    }

    /// Quadratic terms, after the opening bracket.
    fn brackets(&mut self, target: Target, mut factor: f64) -> Result<(), Fault> {
        let (first, mut is_first) = (self.tables.triangle.len(), true);
        while !self.lexer.eat(b']') {
            let sign = self.lexer.sign().or(std::mem::take(&mut is_first).then_some(1.0));
            let sign = sign.ok_or_else(|| self.lexer.unexpected("`+`, `-` or `]`"))?;
            let number = self.lexer.number()?.inspect(|_| _ = self.lexer.eat(b'*'));
            let j = self.variable(false)?;
            self.product(j, finite(sign * number.unwrap_or(1.0))?)?;
        }
        if self.lexer.eat(b'/') {
            let divisor = self.lexer.number()?.filter(|divisor| divisor.is_normal());
            factor *= 2.0 / divisor.ok_or("only a number may follow `] /`; write `] / 2`")?;
        } else if target != Target::Objective {
            factor *= 2.0;
        } else {
            factor *= 2.0;
            self.tables.warnings.add(WarningKind::QuadraticConvention, self.lexer.last_line, || {
                "the brackets have no `/ 2` after them, so their terms count in full; some programs halve them all the same"
                    .to_owned()
            });
        }
        self.tables.triangle[first..]
            .iter_mut()
            .try_for_each(|entry| finite(entry.2 * factor).map(|h| entry.2 = h))?;
        self.place_products(target, first);
        Ok(())
    }

    /// The rest of a term of `xᵀHx`, after its first variable.
    fn product(&mut self, j: usize, coefficient: f64) -> Result<(), Fault> {
        let is_product = self.lexer.eat(b'*');
        let i = if self.lexer.eat(if is_product { b'*' } else { b'^' }) {
            self.lexer
                .number()?
                .filter(|&power| power == 2.0)
                .ok_or("the only power allowed is 2")?;
            j
        } else if is_product {
            self.variable(true)?
        } else {
            return Err(self
                .lexer
                .unexpected("`^ 2` or `*`; linear terms stand outside the brackets"));
        };
        let entry = (i as u32, j as u32, if i == j { coefficient } else { 0.5 * coefficient });
        self.tables.triangle.extend((coefficient != 0.0).then_some(entry));
        Ok(())
    }

    /// The second variable of a product has a cursor of its own.
    #[inline(always)]
    pub(super) fn variable(&mut self, is_second: bool) -> Result<usize, Fault> {
        let name =
            self.lexer.name().ok_or_else(|| self.lexer.unexpected("the name of a variable"))?;
        let cursor = &self.cursors[usize::from(is_second)];
        let (j, is_new) = self.tables.columns.find_or_add(cursor, name, self.lexer.last_line);
        if is_new && name.ends_with(';') && self.lexer.is_at_new_line() {
            return Err(SEMICOLON.to_owned());
        }
        if is_new && !is_balanced(name) {
            return Err(format!(
                "`{name}` is no name; parentheses do not group terms, so multiply them out"
            ));
        }
        Ok(j)
    }
}

#[inline(always)]
fn finite(coefficient: f64) -> Result<f64, Fault> {
    match coefficient.is_finite() {
        true => Ok(coefficient),
        false => {
            Err("a coefficient is infinite; only a bound or a right-hand side may be".to_owned())
        }
    }
}
