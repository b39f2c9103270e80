//! The one function that the command takes from C's math library, for the progress bar's estimate.
//! Loading that library for it would add to every start's time and memory.

#![allow(unsafe_code, reason = "names a symbol")]

// SAFETY: this is C's `pow`, with its signature.
#[unsafe(no_mangle)]
extern "C" fn pow(base: f64, exponent: f64) -> f64 {
    libm::pow(base, exponent)
}

/// The calls appear only after link-time optimisation has dropped what seems unused.
#[used]
static KEPT: extern "C" fn(f64, f64) -> f64 = pow;
