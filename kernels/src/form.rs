//! One way to run a streaming kernel, and the text that records it.

use std::fmt;
use std::num::NonZeroU8;
use std::str::FromStr;

use crate::error::Error;
use crate::isa::Isa;
use crate::operation::{Shape, StreamKernel, Walk};

/// One way to run a streaming kernel. Its text, such as `avx2 lines streams=4 prefetch=0`, is
/// stored with results and can be parsed again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Form {
    /// The instruction set, which sets the vector's width.
    pub isa: Isa,
    /// How it moves through the arrays.
    pub walk: Walk,
}

impl Form {
    /// The form that really runs when `walk` is asked of `isa`, so that like loops are equal.
    pub fn new(isa: Isa, mut walk: Walk) -> Self {
        if isa == Isa::Portable {
            walk = Walk::new(Shape::Plain, 1, 0);
        }
        if isa == Isa::Sve || walk.shape == Shape::Plain {
            walk.streams = NonZeroU8::MIN;
        }
        if isa == Isa::Sve && walk.shape != Shape::Plain {
            walk.shape = Shape::Rows;
        }
        Self { isa, walk }
    }

    /// The form that runs where no trial has chosen one. Results that record no form were
    /// measured with it, so it must not change.
    pub fn untuned(kernel: StreamKernel, isa: Isa) -> Self {
        let usual = Walk::usual(kernel);
        let shape = if isa == Isa::Sve { Shape::Plain } else { usual.shape };
        Self::new(isa, Walk { shape, ..usual })
    }
}

impl fmt::Display for Form {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Walk { streams, prefetch_bytes, shape } = self.walk;
        let (isa, shape) = (self.isa.name(), shape.name());
        write!(formatter, "{isa} {shape} streams={streams} prefetch={prefetch_bytes}")
    }
}

impl FromStr for Form {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text).ok_or_else(|| {
            Error::Setting(format!(
                "{text:?} is no form that this version knows; expected one such as \
                 \"avx2 lines streams=4 prefetch=0\""
            ))
        })
    }
}

fn parse(text: &str) -> Option<Form> {
    let words: Vec<&str> = text.split(' ').collect();
    let [isa, shape, streams, prefetch] = words[..] else { return None };
    let isa = *Isa::ALL.iter().find(|known| known.name() == isa)?;
    let walk = Walk {
        shape: *Shape::ALL.iter().find(|known| known.name() == shape)?,
        streams: streams.strip_prefix("streams=")?.parse().ok()?,
        prefetch_bytes: prefetch.strip_prefix("prefetch=")?.parse().ok()?,
    };
    Some(Form::new(isa, walk))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_read_back_from_its_text() {
        for &isa in Isa::ALL {
            for &shape in Shape::ALL {
                let form = Form::new(isa, Walk::new(shape, 3, 512));
                assert_eq!(form.to_string().parse(), Ok(form));
            }
        }
    }

    #[test]
    fn text_that_names_no_form_is_refused() {
        for text in [
            "",
            "avx2 lines",
            "avx9 lines streams=4 prefetch=0",
            "avx2 spiral streams=4 prefetch=0",
            "avx2 lines streams=0 prefetch=0",
            "avx2 lines streams=4 prefetch=99999",
            "avx2 lines streams=4 prefetch=0; untuned",
        ] {
            assert!(text.parse::<Form>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_form_claims_only_what_its_loop_does() {
        let text = |isa, shape| Form::new(isa, Walk::new(shape, 4, 512)).to_string();
        assert_eq!(text(Isa::Avx2, Shape::Lines), "avx2 lines streams=4 prefetch=512");
        assert_eq!(text(Isa::Avx2, Shape::Plain), "avx2 plain streams=1 prefetch=512");
        assert_eq!(text(Isa::Sve, Shape::Lines), "sve rows streams=1 prefetch=512");
        assert_eq!(text(Isa::Portable, Shape::Rows), "portable plain streams=1 prefetch=0");
    }
}
