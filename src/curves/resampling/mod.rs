//! The one resampling engine under every curve test.
//!
//! A replicate is a weighted sum of fixed rows: subjects for a bootstrap, columns of a covariance factor for a
//! Gaussian process. The sums are taken in coefficient space and expanded to the grid once, with the maximum fused in.
//! Replicates come in blocks of [`LANES`](loops::LANES), each with its own stream, so neither threads nor SIMD width change a draw.

mod calibration;
mod indices;
mod loops;
#[cfg(test)]
mod oracle;
#[cfg(target_arch = "x86_64")]
mod quantised;
mod resampler;
mod scheme;

pub use calibration::Calibration;
pub(crate) use resampler::Resampler;
