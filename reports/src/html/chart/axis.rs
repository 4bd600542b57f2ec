//! Axes. The library's own ranges loop or panic on extreme values, so ticks are chosen here.

use std::ops::Range;

use contend_formats::units::Bytes;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::figures;

/// Values are held within this and its inverse, so that differences and logarithms stay finite.
const MAX_MAGNITUDE: f64 = 1e100;
/// The most steps between labelled ticks.
const MAX_STEPS: f64 = 6.0;
/// The room at an axis's ends, as a share of its length, so that no mark sits on the frame.
const MARGIN: f64 = 0.04;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Scale {
    Linear,
    Whole,
    Percent,
    Log,
    Doubling,
    Bytes,
}

/// What an axis shows. Its range comes from the data.
#[derive(Debug, Clone)]
pub(crate) struct Axis {
    label: String,
    scale: Scale,
    covered: Vec<f64>,
}

impl Axis {
    fn new(label: &str, scale: Scale) -> Self {
        Self { label: label.into(), scale, covered: Vec::new() }
    }

    pub(crate) fn linear(label: &str) -> Self {
        Self::new(label, Scale::Linear)
    }

    /// For counts.
    pub(crate) fn whole(label: &str) -> Self {
        Self::new(label, Scale::Whole)
    }

    /// For fractions, which are labelled as percentages.
    pub(crate) fn percent(label: &str) -> Self {
        Self::new(label, Scale::Percent)
    }

    pub(crate) fn log(label: &str) -> Self {
        Self::new(label, Scale::Log)
    }

    /// Logarithmic, with ticks at powers of two.
    pub(crate) fn doubling(label: &str) -> Self {
        Self::new(label, Scale::Doubling)
    }

    /// Logarithmic, with ticks such as `32 KiB`.
    pub(crate) fn bytes(label: &str) -> Self {
        Self::new(label, Scale::Bytes)
    }

    /// Makes the range hold `values` whatever the data are.
    pub(crate) fn covering(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        self.covered.extend(values);
        self
    }

    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    /// Whether `value` has a place on this axis.
    pub(super) fn holds(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.scale.is_log())
    }

    /// The axis with a range that holds `values`.
    pub(super) fn scaled(&self, values: impl IntoIterator<Item = f64>) -> ScaledAxis {
        let scale = self.scale;
        let values = values.into_iter().chain(self.covered.iter().copied());
        let places: Vec<f64> =
            values.filter(|&value| self.holds(value)).map(|value| scale.place(value)).collect();
        let low = places.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let high = places.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let size = low.abs().max(high.abs());
        let padding = match high - low {
            span if span > (size * 1e-6).max(1e-12) => span * MARGIN,
            _ if scale.is_log() => 0.3,
            _ => (size * 0.1).max(if size < 1e-9 { 1.0 } else { 0.0 }),
        };
        let starts_at_zero = low == 0.0 && !scale.is_log();
        ScaledAxis {
            scale,
            low: if starts_at_zero { low } else { low - padding },
            high: high + padding,
        }
    }
}

impl Scale {
    fn is_log(self) -> bool {
        matches!(self, Self::Log | Self::Doubling | Self::Bytes)
    }

    /// Where `value` lies along the axis, in units that are even on the page.
    fn place(self, value: f64) -> f64 {
        if self.is_log() {
            value.clamp(1.0 / MAX_MAGNITUDE, MAX_MAGNITUDE).log10()
        } else {
            value.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE)
        }
    }

    fn value(self, place: f64) -> f64 {
        if self.is_log() { 10f64.powf(place) } else { place }
    }
}

/// An axis with its range fixed: a plotters coordinate.
#[derive(Debug, Clone)]
pub(super) struct ScaledAxis {
    scale: Scale,
    low: f64,
    high: f64,
}

impl ScaledAxis {
    /// Adds room at the high end, as a share of the length.
    pub(super) fn extended(self, share: f64) -> Self {
        Self { high: self.high + (self.high - self.low) * share, ..self }
    }

    /// The ends of an interval, with an open end at the end of the axis.
    pub(super) fn ends(&self, low: Option<f64>, high: Option<f64>) -> [f64; 2] {
        [low.unwrap_or(self.range().start), high.unwrap_or(self.range().end)]
    }

    fn ticks(&self) -> Vec<f64> {
        let Range { start, end } = self.range();
        let mut ticks = match self.scale {
            Scale::Linear | Scale::Percent => even_ticks(start, end, 0.0),
            Scale::Whole => even_ticks(start, end, 1.0),
            Scale::Log if end / start < 8.0 => even_ticks(start, end, 0.0),
            Scale::Log if end / start < 300.0 => {
                let decades = powers(10.0, start / 10.0, end, MAX_STEPS);
                decades.iter().flat_map(|power| [1.0, 2.0, 5.0].map(|by| by * power)).collect()
            }
            Scale::Log => powers(10.0, start, end, MAX_STEPS),
            Scale::Doubling => powers(2.0, start, end, MAX_STEPS + 1.0),
            Scale::Bytes => powers(2.0, start, end, MAX_STEPS - 1.0),
        };
        ticks.retain(|tick| (start..=end).contains(tick));
        ticks
    }
}

/// Multiples of 1, 2 or 5 times a power of ten, no closer than `min_step`.
fn even_ticks(start: f64, end: f64, min_step: f64) -> Vec<f64> {
    let rough = ((end - start) / MAX_STEPS).max(min_step);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|by| by * power).into_iter().find(|&step| step >= rough);
    let step = step.unwrap_or(10.0 * power);
    (0..=MAX_STEPS as u32).map(|index| ((start / step).ceil() + f64::from(index)) * step).collect()
}

fn powers(base: f64, start: f64, end: f64, steps: f64) -> Vec<f64> {
    let (first, last) = (start.log(base), end.log(base));
    let stride = ((last - first) / steps).ceil().max(1.0);
    let exponent = |index| ((first / stride).ceil() + f64::from(index)) * stride;
    (0..=steps as u32).map(|index| base.powf(exponent(index))).collect()
}

/// A round number without the digits that say nothing.
fn plain(value: f64) -> String {
    let text = figures::significant(value, 7);
    let large = value.abs() >= 1e6;
    match text.parse::<f64>() {
        Ok(rounded) if large || text.contains('e') => format!("{rounded:e}"),
        Ok(rounded) => rounded.to_string(),
        Err(_) => text,
    }
    .replace('-', "−")
}

impl Ranged for ScaledAxis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (self.scale.place(*value) - self.low) / (self.high - self.low);
        from + (f64::from(to - from) * share.clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.scale.value(self.low)..self.scale.value(self.high)
    }
}

impl ValueFormatter<f64> for ScaledAxis {
    fn format_ext(&self, value: &f64) -> String {
        match self.scale {
            Scale::Percent => format!("{}%", plain(100.0 * value)),
            Scale::Bytes => Bytes(*value as u64).to_string(),
            _ => plain(*value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: [f64; 2]) -> Vec<String> {
        let axis = axis.scaled(values);
        axis.ticks().iter().map(|tick| axis.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(Axis::linear(""), [0.0, 0.31]), ["0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis::whole(""), [0.0, 2.0]), ["0", "1", "2"]);
        assert_eq!(labels(Axis::percent(""), [-0.1, 0.1]), ["−10%", "−5%", "0%", "5%", "10%"]);
        assert_eq!(labels(Axis::log(""), [1.0, 60.0]), ["1", "2", "5", "10", "20", "50"]);
        assert_eq!(labels(Axis::doubling(""), [1.0, 32.0]), ["1", "2", "4", "8", "16", "32"]);
        assert_eq!(
            labels(Axis::bytes(""), [16384.0, 1e9]),
            ["64 KiB", "1 MiB", "16 MiB", "256 MiB"]
        );
    }

    #[test]
    fn any_two_values_give_a_range_that_can_be_drawn() {
        let values =
            [f64::MIN, -1.0, 0.0, 5e-324, 1e-200, 1.0, 1.0 + 1e-15, 1e18, f64::MAX, f64::NAN];
        let axes =
            [Axis::linear, Axis::whole, Axis::percent, Axis::log, Axis::doubling, Axis::bytes];
        for (axis, a, b) in
            axes.iter().flat_map(|x| values.map(|a| values.map(|b| (x, a, b)))).flatten()
        {
            let axis = axis("").scaled([a, b]);
            assert!(axis.low < axis.high && axis.range().end.is_finite(), "{a} {b}: {axis:?}");
            assert!(axis.ticks().len() <= 9, "{a} {b}: {:?}", axis.ticks());
            assert!((10..=90).contains(&axis.map(&a, (10, 90))), "{a} {b}");
        }
    }
}
