//! Words in the registers of AVX2 and of AVX-512.
//!
//! Only [`run`] hands out those types, and only on a CPU that has their instructions. That is what
//! makes each use of an instruction in this folder safe.

use super::{Lanes, Task};
use crate::Kernel;

macro_rules! x86 {
    ($instructions:expr) => {
        // SAFETY: see the top of the file. No pointer is used, and any bytes make a valid register.
        unsafe { $instructions }
    };
}

macro_rules! operators {
    ($words:ty: $($trait:ident<$other:ty>::$method:ident($this:ident, $that:ident) = $result:expr;)*) => {$(
        impl core::ops::$trait<$other> for $words {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $that: $other) -> Self {
                let $this = self.0;
                Self(x86!($result))
            }
        }
    )*};
}

mod avx2;
mod avx512;

cpufeatures::new!(has_avx2, "avx2");

/// False if there are no vectors for `kernel` on this CPU.
#[inline(always)]
pub(super) fn run(kernel: Kernel, places: u64, task: &mut impl Task) -> bool {
    #[target_feature(enable = "avx2")]
    fn with_avx2(places: u64, task: &mut impl Task) {
        in_groups::<avx2::Words, { avx2::LANES }>(places, task);
    }

    #[target_feature(enable = "avx512f,avx512bw")]
    fn with_avx512(places: u64, task: &mut impl Task) {
        in_groups::<avx512::Words, { avx512::LANES }>(places, task);
    }

    if kernel.has_avx512() {
        // SAFETY: that kernel exists only on a CPU with both.
        unsafe { with_avx512(places, task) };
    } else if kernel != Kernel::PORTABLE && has_avx2::get() {
        // SAFETY: the CPU has AVX2.
        unsafe { with_avx2(places, task) };
    } else {
        return false;
    }
    true
}

#[inline(always)]
fn in_groups<W: Lanes, const LANES: usize>(mut places: u64, task: &mut impl Task) {
    while let Some(first) = super::each(places).next() {
        let at = first & !(LANES - 1);
        task.run::<W>(at);
        places &= !(((1 << LANES) - 1) << at);
    }
}
