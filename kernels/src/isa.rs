//! The instruction sets that the streaming kernels are written in.

/// The instruction set that a streaming kernel is written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Isa {
    /// Plain Rust, for any processor. It has no streaming stores.
    Portable,
    /// 256-bit vectors on x86-64.
    Avx2,
    /// 512-bit vectors on x86-64.
    Avx512,
    /// Pairs of 128-bit vectors on aarch64.
    Neon,
    /// Scalable vectors on aarch64.
    Sve,
}

impl Isa {
    /// Every instruction set; within an architecture, the widest comes last.
    pub const ALL: &[Self] = &[Self::Portable, Self::Avx2, Self::Avx512, Self::Neon, Self::Sve];

    /// The name used on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
            Self::Sve => "sve",
        }
    }
}
