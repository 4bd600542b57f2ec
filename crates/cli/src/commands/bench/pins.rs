//! The parts of a kernel's form that flags have fixed, which a trial leaves alone.

use std::num::NonZeroU8;

use contend_harness::hardware::{Form, Isa, Shape};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pins {
    pub(super) isa: Option<Isa>,
    pub(super) shape: Option<Shape>,
    pub(super) streams: Option<NonZeroU8>,
    pub(super) prefetch: Option<u16>,
}

impl Pins {
    /// The distinct forms that `candidates` become with these parts fixed. Those that cannot
    /// have them all, as the plain loop cannot have two streams, stay only if none can.
    pub(super) fn apply(&self, candidates: &[Form]) -> Vec<Form> {
        let mut forms = Vec::new();
        for &candidate in candidates {
            let pinned = self.pin(candidate);
            let form = Form::new(pinned.isa, pinned.walk);
            if !forms.contains(&form) {
                forms.push(form);
            }
        }
        if forms.iter().any(|&form| self.hold_in(form)) {
            forms.retain(|&form| self.hold_in(form));
        }
        forms
    }

    /// Whether `form` has every part that is fixed.
    pub(super) fn hold_in(&self, form: Form) -> bool {
        self.pin(form) == form
    }

    fn pin(&self, mut form: Form) -> Form {
        form.isa = self.isa.unwrap_or(form.isa);
        form.walk.shape = self.shape.unwrap_or(form.walk.shape);
        form.walk.streams = self.streams.unwrap_or(form.walk.streams);
        form.walk.prefetch_bytes = self.prefetch.unwrap_or(form.walk.prefetch_bytes);
        form
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn applied(pins: Pins) -> Vec<String> {
        let candidates = [
            "avx2 plain streams=1 prefetch=0",
            "avx2 lines streams=4 prefetch=0",
            "avx2 lines streams=2 prefetch=0",
        ];
        let forms = pins.apply(&candidates.map(|text| text.parse().unwrap()));
        forms.iter().map(Form::to_string).collect()
    }

    #[test]
    fn forms_that_cannot_have_a_fixed_part_drop_out_unless_none_can() {
        let three = Pins { streams: NonZeroU8::new(3), ..Pins::default() };
        assert_eq!(applied(Pins::default()).len(), 3);
        assert_eq!(applied(three), ["avx2 lines streams=3 prefetch=0"]);
        let plain = Pins { shape: Some(Shape::Plain), prefetch: Some(64), ..three };
        assert_eq!(applied(plain), ["avx2 plain streams=1 prefetch=64"]);
    }
}
