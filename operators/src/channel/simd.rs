//! Eight `f64` lanes on any CPU, and a scheduler that keeps a channel in each.
//!
//! Code is written once against [`Vector`], generic over an [`Isa`], and entered through
//! [`Simd::dispatch`]. The lane count is logical: one register with AVX-512, two with AVX2, four
//! with NEON. Sums therefore associate alike everywhere, and all paths that fuse multiply-adds
//! give the same bits.
//!
//! Everything between `dispatch` and a vector operation must be `#[inline(always)]`, closures
//! included. A function that stays apart is compiled without the CPU's features, and calls each
//! instruction as a function.

mod isa;
mod schedule;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;

pub(crate) use isa::Isa;
pub(crate) use schedule::{ActiveLanes, LaneKernel, schedule};
pub(crate) use vector::{Block, LANES, Mask, Vector};

/// A set of vector instructions.
///
/// All but `Portable` give the same results bit for bit. `Portable` does not fuse multiply-adds,
/// so it differs by rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Simd {
    /// x86-64 with AVX-512 F, BW, CD, DQ and VL.
    Avx512,
    /// x86-64 with AVX2 and FMA.
    Avx2,
    /// 64-bit Arm.
    Neon,
    /// Any CPU.
    Portable,
}

/// Work that is compiled once for each instruction set.
pub(crate) trait Task {
    type Output;

    /// Must be `#[inline(always)]`.
    fn run<I: Isa>(self, isa: I) -> Self::Output;
}

impl Simd {
    const FASTEST_FIRST: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The fastest set that this CPU has.
    pub fn detect() -> Self {
        let mut sets = Self::FASTEST_FIRST.into_iter();
        sets.find(|simd| simd.is_available())
            .unwrap_or(Self::Portable)
    }

    /// Every set that this CPU has, fastest first.
    pub fn available() -> Vec<Self> {
        let sets = Self::FASTEST_FIRST.into_iter();
        sets.filter(|simd| simd.is_available()).collect()
    }

    pub(crate) fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => pulp::x86::V4::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => pulp::x86::V3::is_available(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => pulp::aarch64::Neon::is_available(),
            other => other == Self::Portable,
        }
    }

    /// Runs `task` with these instructions, or portably if the CPU lacks them.
    pub(crate) fn dispatch<T: Task>(self, task: T) -> T::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 if let Some(isa) = pulp::x86::V4::try_new() => enter(isa, task),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 if let Some(isa) = pulp::x86::V3::try_new() => enter(isa, task),
            #[cfg(target_arch = "aarch64")]
            Self::Neon if let Some(isa) = pulp::aarch64::Neon::try_new() => enter(isa, task),
            _ => enter(pulp::Scalar::new(), task),
        }
    }
}

fn enter<I: Isa, T: Task>(isa: I, task: T) -> T::Output {
    struct Bound<I, T>(I, T);

    impl<I: Isa, T: Task> pulp::WithSimd for Bound<I, T> {
        type Output = T::Output;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> T::Output {
            self.1.run(self.0)
        }
    }

    pulp::Simd::vectorize(isa, Bound(isa, task))
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "portable",
        })
    }
}

/// Runs plain code with the CPU's widest vectors, as far as the compiler finds a use for them. That
/// changes no result. `work` must be `#[inline(always)]`, and so must what it calls.
#[inline(always)]
pub(crate) fn widened<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

// Unlike a float's `max` and `min`, these are one instruction. Both give `b` if either is NaN.

#[inline(always)]
pub(crate) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// Asks for the cache lines of `data` ahead of their use.
#[inline(always)]
pub(crate) fn prefetch<T>(data: &[T]) {
    for offset in (0..size_of_val(data)).step_by(size_of::<Block>()) {
        prefetch_address(data.as_ptr().cast::<u8>().wrapping_add(offset));
    }
}

/// The same for the line in which one item starts. It does no harm if there is no such item.
#[inline(always)]
pub(crate) fn prefetch_line<T>(data: &[T], index: usize) {
    prefetch_address(data.as_ptr().wrapping_add(index));
}

#[inline(always)]
fn prefetch_address<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch neither reads nor faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
