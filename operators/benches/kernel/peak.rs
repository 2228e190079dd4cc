//! How fast one core multiplies and adds with nothing else to do.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};

/// Enough independent chains to fill every multiply-add unit.
const CHAINS: usize = 12;
const ROUNDS: usize = 20_000;

/// For one lane's multiply-add.
pub fn nanoseconds_an_operation() -> f64 {
    Arch::new().dispatch(Chains)
}

struct Chains;

impl WithSimd for Chains {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let half = simd.splat_f64s(black_box(0.5));
        let mut chains = black_box([half; CHAINS]);
        let began = Instant::now();
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, half, half);
            }
        }
        black_box(chains);
        began.elapsed().as_secs_f64() * 1e9 / (ROUNDS * CHAINS * S::F64_LANES) as f64
    }
}
