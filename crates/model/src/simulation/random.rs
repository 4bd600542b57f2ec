//! The source of random numbers.

/// A generator that gives the same numbers for a seed on every platform and in every release.
pub(crate) type Random = rand_chacha::ChaCha8Rng;
