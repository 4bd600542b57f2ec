//! The form that each streaming kernel runs in, and its record in the conditions.

use std::collections::BTreeMap;

use contend_formats::machine::Conditions;
use contend_kernels::{Error, Form, Isa, Stores, Stream, StreamKernel};

/// The forms that have been chosen. Every other kernel runs as the options say.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Forms(BTreeMap<(StreamKernel, Stores), Form>);

impl Forms {
    pub(super) fn get(&self, kernel: StreamKernel, stores: Stores) -> Option<Form> {
        self.0.get(&key(kernel, stores)).copied()
    }

    pub(super) fn set(&mut self, kernel: StreamKernel, stores: Stores, form: Form) {
        self.0.insert(key(kernel, stores), form);
    }

    /// The forms that `conditions` record. `isa` is that of the untuned forms.
    pub(super) fn recorded_in(conditions: &Conditions, isa: Isa) -> Result<Self, Error> {
        let records: BTreeMap<&str, &str> = conditions.kernel_forms().collect();
        let mut forms = Self::default();
        for kernel in StreamKernel::ALL {
            for stores in [Stores::Cached, Stores::Streaming] {
                let form = match records.get(name(kernel, stores).as_str()) {
                    None => continue,
                    Some(&Conditions::UNTUNED) => Form::untuned(kernel, isa),
                    Some(text) => text.parse()?,
                };
                // This fails if the processor lacks the form's instruction set.
                Stream::new(kernel, stores, form.isa)?;
                forms.set(kernel, stores, form);
            }
        }
        Ok(forms)
    }

    /// `conditions` with these forms in them. `isa` is that of the untuned forms.
    pub(super) fn record(&self, mut conditions: Conditions, isa: Isa) -> Conditions {
        for (&(kernel, stores), &form) in &self.0 {
            let is_untuned = form == Form::untuned(kernel, isa);
            let text = if is_untuned { Conditions::UNTUNED.into() } else { form.to_string() };
            conditions.set_kernel_form(&name(kernel, stores), text);
        }
        conditions
    }
}

/// `load` is one kernel whichever stores are asked of it.
fn key(kernel: StreamKernel, stores: Stores) -> (StreamKernel, Stores) {
    (kernel, if kernel == StreamKernel::Load { Stores::Cached } else { stores })
}

fn name(kernel: StreamKernel, stores: Stores) -> String {
    match stores {
        Stores::Cached => kernel.name().into(),
        Stores::Streaming => format!("{}_{}", kernel.name(), stores.name()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_are_read_back_from_their_record() {
        let isa = Isa::widest();
        let mut forms = Forms::default();
        forms.set(StreamKernel::Load, Stores::Streaming, Form::untuned(StreamKernel::Load, isa));
        for stores in [Stores::Cached, Stores::Streaming] {
            let last = Form::candidates(StreamKernel::Store, stores, isa).pop().unwrap();
            forms.set(StreamKernel::Store, stores, last);
        }
        let conditions = forms.record(Conditions::default(), isa);
        let names: Vec<_> = conditions.instruments.keys().collect();
        assert_eq!(names, ["load_form", "store_form", "store_streaming_form"]);
        assert_eq!(conditions.instruments["load_form"], "untuned");
        assert_eq!(Forms::recorded_in(&conditions, isa), Ok(forms));
    }

    #[test]
    fn conditions_without_a_record_leave_every_kernel_untuned() {
        let instruments = [("isa".into(), "avx2".into())].into();
        let conditions = Conditions { instruments, ..Conditions::default() };
        assert_eq!(Forms::recorded_in(&conditions, Isa::widest()), Ok(Forms::default()));
    }

    #[test]
    fn a_form_that_this_processor_cannot_run_is_refused() {
        let foreign = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
        let mut conditions = Conditions::default();
        conditions.set_kernel_form("copy", format!("{foreign} rows streams=1 prefetch=0"));
        let error = Forms::recorded_in(&conditions, Isa::widest()).unwrap_err();
        assert!(error.to_string().contains(&format!("has no {foreign}")), "{error}");
    }
}
