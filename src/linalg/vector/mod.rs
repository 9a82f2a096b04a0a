//! Vector kernels. Norms propagate NaN.

pub mod compensated;
pub(super) mod convert;
pub(super) mod random;
pub(super) mod scratch;

use crate::scalar::Scalar;
use std::iter::zip;

/// Independent partial sums in a reduction. Fixed, so that every processor gives the same bits.
const LANES: usize = 16;

/// Runs `kernel` compiled for the widest vector instructions that this processor has.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The larger of two numbers, or NaN if either is.
#[inline(always)]
pub fn larger<T: Scalar>(a: T, b: T) -> T {
    if b > a || b.is_nan() { b } else { a }
}

/// The larger of two numbers, or the first if either is NaN. It is one instruction, which `max` is not.
#[inline(always)]
pub fn at_least<T: Scalar>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

/// The same for the smaller.
#[inline(always)]
pub fn at_most<T: Scalar>(a: T, b: T) -> T {
    if b < a { b } else { a }
}

/// `value` moved into `[lower, upper]`. NaN stays NaN.
#[inline(always)]
pub fn clip<T: Scalar>(value: T, lower: T, upper: T) -> T {
    let raised = if value < lower { lower } else { value };
    if raised > upper { upper } else { raised }
}

/// The power of two nearest to a positive `value`: scaling by it is exact.
#[inline]
pub fn power_of_two<T: Scalar>(value: T) -> T {
    const EXPONENT: u64 = 0x7ff << 52;
    T::of(f64::from_bits((value.wide() * std::f64::consts::SQRT_2).to_bits() & EXPONENT))
}

/// Combines `term(a[i], b[i])` over all i, from zero.
#[inline(always)]
fn reduce<T: Scalar>(a: &[T], b: &[T], term: impl Fn(T, T) -> T, join: impl Fn(T, T) -> T) -> T {
    debug_assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let rest = zip(a_rest, b_rest).fold(T::zero(), |sum, (&a, &b)| join(sum, term(a, b)));
    if a.is_empty() {
        return rest;
    }
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut lanes = [T::zero(); LANES];
            for (a, b) in zip(a, b) {
                for k in 0..LANES {
                    lanes[k] = join(lanes[k], term(a[k], b[k]));
                }
            }
            lanes
        },
    );
    join_lanes(lanes, rest, join)
}

#[inline(always)]
fn join_lanes<T: Scalar>(lanes: [T; LANES], rest: T, join: impl Fn(T, T) -> T) -> T {
    let quarter = |k: usize| join(join(lanes[k], lanes[k + 4]), join(lanes[k + 8], lanes[k + 12]));
    join(rest, join(join(quarter(0), quarter(1)), join(quarter(2), quarter(3))))
}

#[inline]
pub fn dot<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| a * b, |a, b| a + b)
}

/// Makes `out` the product of v with each column, with the bits of [`dot`]. Four of them share a pass.
pub fn dots<'a, T: Scalar>(mut columns: impl Iterator<Item = &'a [T]>, v: &[T], out: &mut Vec<T>) {
    let (whole, rest) = v.as_chunks::<LANES>();
    out.clear();
    loop {
        let next = [(); 4].map(|()| columns.next());
        let [Some(a), Some(b), Some(c), Some(d)] = next else {
            return out.extend(next.into_iter().flatten().map(|column| dot(column, v)));
        };
        let four = [a, b, c, d].map(|column| column.as_chunks::<LANES>());
        let lanes = vectorized(
            #[inline(always)]
            || {
                let (blocks, mut lanes) =
                    (four.map(|column| &column.0[..whole.len()]), [[T::zero(); LANES]; 4]);
                for (i, v) in whole.iter().enumerate() {
                    for (lanes, blocks) in zip(&mut lanes, blocks) {
                        *lanes = std::array::from_fn(|k| lanes[k] + blocks[i][k] * v[k]);
                    }
                }
                lanes
            },
        );
        out.extend(
            zip(lanes, four)
                .map(|(lanes, column)| join_lanes(lanes, dot(column.1, rest), |a, b| a + b)),
        );
    }
}

/// `Σ weights[i] · v[i]²`.
pub fn weighted_square<T: Scalar>(v: &[T], weights: &[T]) -> T {
    reduce(v, weights, |v, weight| weight * v * v, |a, b| a + b)
}

/// `Σ |a[i] · b[i]|`.
pub fn sum_of_sizes<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| (a * b).abs(), |a, b| a + b)
}

/// The largest `|a[i] · b[i]|`.
pub fn largest_product<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| (a * b).abs(), at_least)
}

pub fn norm<T: Scalar>(v: &[T]) -> T {
    dot(v, v).sqrt()
}

/// The same, even if the squares overflow or underflow.
pub fn safe_norm<T: Scalar>(v: &[T]) -> T {
    match dot(v, v) {
        square if square.is_finite() && square > T::min_positive_value().sqrt() => square.sqrt(),
        _ => match norm_inf(v) {
            most if most.is_normal() => {
                most * v.iter().map(|&v| (v / most).powi(2)).sum::<T>().sqrt()
            }
            most => most,
        },
    }
}

pub fn norm_inf<T: Scalar>(v: &[T]) -> T {
    reduce(v, v, |a, _| a.abs(), larger)
}

/// The place of the first entry that is NaN or infinite.
pub fn first_not_finite<T: Scalar>(v: &[T]) -> Option<usize> {
    let is_suspect = reduce(v, v, |a, _| a * T::zero(), |a, b| a + b).is_nan();
    is_suspect.then(|| v.iter().position(|v| !v.is_finite()))?
}

/// The largest of zero and all `measure(v[i])` that are numbers. It is for a caller that is [`vectorized`] as a whole.
#[inline(always)]
pub fn largest<T: Scalar>(v: &[T], measure: impl Fn(T) -> T) -> T {
    let (fours, rest) = v.as_chunks::<4>();
    let mut lanes = [T::zero(); 4];
    for four in fours {
        lanes = std::array::from_fn(|k| at_least(lanes[k], measure(four[k])));
    }
    let most = at_least(at_least(lanes[0], lanes[2]), at_least(lanes[1], lanes[3]));
    rest.iter().fold(most, |most, &v| at_least(most, measure(v)))
}

/// The Euclidean distance between two vectors.
pub fn distance<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| (a - b) * (a - b), |a, b| a + b).sqrt()
}

/// The same in the infinity norm.
pub fn largest_difference<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| (a - b).abs(), larger)
}

/// The largest of zero and all `−a[i] · b[i]`: a ratio test, given the reciprocals b.
pub fn largest_fall<T: Scalar>(a: &[T], b: &[T]) -> T {
    reduce(a, b, |a, b| -a * b, at_least)
}

/// `y[i] = rule(y[i], x[i])`.
#[inline(always)]
pub fn update<T: Scalar>(y: &mut [T], x: &[T], rule: impl Fn(T, T) -> T) {
    debug_assert_eq!(x.len(), y.len());
    if y.len() < LANES {
        return zip(y, x).for_each(|(y, &x)| *y = rule(*y, x));
    }
    vectorized(
        #[inline(always)]
        || {
            for (y, &x) in zip(y, x) {
                *y = rule(*y, x);
            }
        },
    );
}

/// Makes `out[i] = rule(a[i], b[i])`.
#[inline(always)]
pub fn combine<T: Scalar>(out: &mut [T], a: &[T], b: &[T], rule: impl Fn(T, T) -> T) {
    debug_assert!(a.len() == out.len() && b.len() == out.len());
    vectorized(
        #[inline(always)]
        || zip(out, zip(a, b)).for_each(|(out, (&a, &b))| *out = rule(a, b)),
    );
}

/// `y += alpha x`.
#[inline]
pub fn axpy<T: Scalar>(y: &mut [T], alpha: T, x: &[T]) {
    update(y, x, |y, x| y + alpha * x);
}

/// `y += alpha x` for each term in turn, four of them in one pass. Terms with a zero weight are skipped.
pub fn add_terms<'a, T: Scalar>(y: &mut [T], terms: impl Iterator<Item = (T, &'a [T])>) {
    vectorized(
        #[inline(always)]
        || {
            let (mut four, mut count) = ([(T::zero(), &[][..]); 4], 0);
            for term in terms.filter(|term| term.0 != T::zero()) {
                (four[count], count) = (term, (count + 1) % 4);
                if count == 0 {
                    let [(a, p), (b, q), (c, r), (d, s)] = four;
                    for (y, ((&p, &q), (&r, &s))) in zip(&mut *y, zip(zip(p, q), zip(r, s))) {
                        *y = *y + a * p + b * q + c * r + d * s;
                    }
                }
            }
            let (twos, last) = four[..count].as_chunks::<2>();
            for &[(a, p), (b, q)] in twos {
                zip(&mut *y, zip(p, q)).for_each(|(y, (&p, &q))| *y = *y + a * p + b * q);
            }
            for &(alpha, x) in last {
                zip(&mut *y, x).for_each(|(y, &x)| *y += alpha * x);
            }
        },
    );
}

/// `y += alpha x`, and then `yᵀz`, in one pass.
pub fn axpy_dot<T: Scalar>(y: &mut [T], alpha: T, x: &[T], z: &[T]) -> T {
    debug_assert!(x.len() == y.len() && z.len() == y.len());
    let whole = y.len() / LANES * LANES;
    axpy(&mut y[whole..], alpha, &x[whole..]);
    let rest = dot(&y[whole..], &z[whole..]);
    let chunks =
        zip(y.as_chunks_mut::<LANES>().0, zip(x.as_chunks::<LANES>().0, z.as_chunks::<LANES>().0));
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut lanes = [T::zero(); LANES];
            for (y, (x, z)) in chunks {
                let new: [T; LANES] = std::array::from_fn(|k| y[k] + alpha * x[k]);
                for k in 0..LANES {
                    lanes[k] += new[k] * z[k];
                }
                *y = new;
            }
            lanes
        },
    );
    lanes.into_iter().fold(rest, |sum, lane| sum + lane)
}

pub fn scale<T: Scalar>(v: &mut [T], factor: T) {
    v.iter_mut().for_each(|v| *v *= factor);
}

pub fn zeros<T: Scalar>(len: usize) -> Vec<T> {
    vec![T::zero(); len]
}

/// Makes `v` a vector of `len` zeros, reusing its memory.
pub fn reset<T: Scalar>(v: &mut Vec<T>, len: usize) {
    v.clear();
    v.resize(len, T::zero());
}

/// Makes `v` a copy of `source`, reusing its memory.
pub fn assign<T: Copy>(v: &mut Vec<T>, source: &[T]) {
    v.clear();
    v.extend_from_slice(source);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn norms_keep_a_nan_wherever_it_stands() {
        for position in 0..40 {
            let mut v = vec![1.0; 40];
            v[position] = f64::NAN;
            assert!(norm_inf(&v).is_nan() && norm(&v).is_nan());
        }
    }

    #[test]
    fn powers_of_two_are_the_nearest() {
        assert_eq!([0.7, 0.75, 1.4, 1.5, 1000.0].map(power_of_two), [0.5, 1.0, 1.0, 2.0, 1024.0]);
    }
}
