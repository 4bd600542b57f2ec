//! What this processor offers, asked at run time.

use crate::arch;
use crate::isa::Isa;
use crate::operation::{StreamKernel, Walk};

impl Isa {
    /// Those that this processor runs.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|&isa| arch::isa_loop(isa).is_some())
    }

    /// The widest that this processor runs.
    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }
}

impl Walk {
    /// The walk for `kernel` on this maker's processors where no trial has chosen one. Results
    /// that record no form were measured with it, so it must not change.
    pub fn usual(kernel: StreamKernel) -> Self {
        arch::usual_walk(kernel)
    }
}

/// The size of a data cache line, as the processor reports it. Real ones are 64, 128 or 256 bytes.
pub fn line_bytes() -> usize {
    plausible_line(arch::line_bytes())
}

/// Some hypervisors and emulators report 0, or less than any real memory transfers.
fn plausible_line(reported: usize) -> usize {
    if reported.is_power_of_two() && (64..=256).contains(&reported) { reported } else { 64 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_real_line_size_is_kept_and_nonsense_is_not() {
        assert_eq!([64, 128, 256, 0, 96, 4096].map(plausible_line), [64, 128, 256, 64, 64, 64]);
    }

    #[test]
    fn the_widest_form_is_the_one_that_the_processor_reports() {
        #[cfg(target_arch = "x86_64")]
        assert_eq!(Isa::widest() == Isa::Avx512, is_x86_feature_detected!("avx512f"));
        #[cfg(target_arch = "aarch64")]
        assert_eq!(Isa::widest() == Isa::Sve, std::arch::is_aarch64_feature_detected!("sve"));
        assert_eq!(Isa::available().next(), Some(Isa::Portable));
    }
}
