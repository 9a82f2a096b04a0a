//! Compiling the engine once, in this crate, and not in each program that calls it.
//!
//! A generic function is compiled where it is called with a known type. A static that points to its two
//! instances makes that happen here, and a caller then compiles only the choice between them.

use std::any::Any;

/// The instance of `$function` for `T`, where `$signature<T>` is the type of a pointer to it.
macro_rules! compiled {
    ($function:expr, $signature:ident<$scalar:ty>) => {{
        static SINGLE: $signature<f32> = $function;
        static DOUBLE: $signature<f64> = $function;
        *$crate::compiled::either::<$signature<$scalar>>(&SINGLE, &DOUBLE)
    }};
}
pub(crate) use compiled;

/// Of a value for each number type, the one that has this type. An optimized build decides it at compile time.
#[inline(always)]
pub fn either<'a, V: Any>(single: &'a dyn Any, double: &'a dyn Any) -> &'a V {
    (double.downcast_ref().or(single.downcast_ref()))
        .unwrap_or_else(|| unreachable!("`Scalar` is sealed"))
}

/// The same, to change.
#[inline(always)]
pub fn either_mut<'a, V: Any>(single: &'a mut dyn Any, double: &'a mut dyn Any) -> &'a mut V {
    (double.downcast_mut().or(single.downcast_mut()))
        .unwrap_or_else(|| unreachable!("`Scalar` is sealed"))
}
