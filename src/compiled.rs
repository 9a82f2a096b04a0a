//! Compiling the engine once, in this crate, and not in each program that calls it.
//!
//! A generic function is compiled where it is called with a known type. A static that points to its two
//! instances makes that happen here, and a caller then compiles only the choice between them.

use std::any::Any;

/// The instance of `$function` for `T`, where `$signature<T>` is the type of a pointer to it.
macro_rules! compiled {
    ($function:path, $signature:ident<$scalar:ty>) => {{
        static SINGLE: $signature<f32> = $function;
        static DOUBLE: $signature<f64> = $function;
        $crate::compiled::either::<$signature<$scalar>>(&SINGLE, &DOUBLE)
    }};
}
pub(crate) use compiled;

/// The one that has this type. An optimized build decides it at compile time, and links only that.
#[inline(always)]
pub fn either<F: Any + Copy>(single: &dyn Any, double: &dyn Any) -> F {
    match double.downcast_ref().or(single.downcast_ref()) {
        Some(&function) => function,
        None => unreachable!("`Scalar` is sealed"),
    }
}
