//! The diagonal that a model starts from, which is all that units bear on.

use crate::error::{Result, ensure_setting, ensure_size};
use crate::linalg::vector::{clip, largest_product, norm_inf};
use crate::methods::first_length;
use crate::scalar::Scalar;
use std::iter::zip;

/// Sizes that are all within this factor of each other are taken for the same. A start says too little to tell them apart.
const ALIKE: f64 = 100.0;

/// Checks the sizes that a user gives for so many variables.
pub fn ensure_sizes<T: Scalar>(sizes: &[T], dim: usize) -> Result<()> {
    ensure_size("the number of sizes", dim, sizes.len())?;
    let are_usable = sizes.iter().all(|size| size.is_normal() && *size > T::zero());
    ensure_setting(are_usable, "the size of a variable", "positive and finite")
}

/// Guesses how far each variable has to go. A variable in small units is small and steep, so that its product with its slope is like the
/// others'. One that is small by chance is not steep. `width` is that of its bounds.
pub fn guess_sizes<T: Scalar>(x: &[T], slopes: &[T], width: impl Fn(usize) -> T) -> Vec<T> {
    let or_one = |x: T| if x == T::zero() { T::one() } else { x.abs() };
    let mut sizes: Vec<T> =
        zip(x, slopes).map(|(&x, &g)| or_one(x) * g.abs()).filter(|p| p.is_normal()).collect();
    let middle = sizes.len() / 2;
    let typical = match sizes.is_empty() {
        true => T::one(),
        false => *sizes.select_nth_unstable_by(middle, |a, b| a.wide().total_cmp(&b.wide())).1,
    };
    let size = |(j, (&x, &g)): (usize, (&T, &T))| {
        let by_slope = clip(typical / g.abs(), x.abs().min(T::one()), x.abs().max(T::one()));
        Some(by_slope.min(width(j))).filter(|size| size.is_normal()).unwrap_or(T::zero())
    };
    sizes.clear();
    sizes.extend(zip(x, slopes).enumerate().map(size));
    // One that is fixed, or has neither size nor slope, says nothing.
    let known = sizes.iter().filter(|&&size| size > T::zero());
    let (least, most) = known
        .fold((T::infinity(), T::zero()), |(least, most), &size| (least.min(size), most.max(size)));
    let common = if least <= most { clip(T::one(), least, most) } else { T::one() };
    let are_alike = most <= T::of(ALIKE) * least;
    sizes
        .iter_mut()
        .filter(|size| are_alike || **size == T::zero())
        .for_each(|size| *size = common);
    sizes
}

/// Turns the sizes into the diagonal whose step against these slopes is about one size long.
pub fn into_diagonal<T: Scalar>(sizes: &mut [T], x: &[T], slopes: &[T]) {
    let scaled: Vec<T> = zip(x, &*sizes).map(|(&x, &size)| x / size).collect();
    let largest = largest_product(sizes, slopes);
    let square: T = zip(&*sizes, slopes).map(|(&size, &g)| (size * g / largest).powi(2)).sum();
    let gain = largest * square.sqrt() / first_length(&scaled);

    let gain = if gain.is_normal() { gain } else { T::one() };
    sizes.iter_mut().for_each(|size| *size = in_range(gain / *size / *size));
}

/// The diagonal for a model that has failed. Each variable's steepest slope so far stands for its units, so that the step goes where
/// the slope has fallen least. `fall` is that of the objective.
pub fn by_steepest<T: Scalar>(steepest: &[T], fall: T) -> Option<Vec<T>> {
    let largest = norm_inf(steepest);
    let entry = |&slope: &T| if slope > T::zero() { slope } else { largest };
    (fall.is_normal() && largest.is_normal())
        .then(|| steepest.iter().map(entry).map(|slope| in_range(slope / fall * slope)).collect())
}

/// Leaves room for the sums of many entries.
fn in_range<T: Scalar>(entry: T) -> T {
    clip(entry, T::min_positive_value() / T::epsilon(), T::max_value() * T::epsilon())
}
