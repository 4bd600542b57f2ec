//! The forms that a trial chooses among.

use crate::arch;
use crate::form::Form;
use crate::isa::Isa;
use crate::operation::Shape::{Lines, Plain, StaggeredRows};
use crate::operation::{Shape, Stores, StreamKernel, Walk};

/// Each walk's shape, streams and prefetch distance in bytes, and whether it is also tried in
/// narrower vectors. The likeliest come first, since a short trial takes only the first few.
const WALKS: [(Shape, u8, u16, bool); 13] = [
    // What a compiler writes, and what prefetchers are designed for.
    (Plain, 1, 0, true),
    // A prefetcher runs a fixed way ahead of each stream, so more streams keep more lines in flight.
    (Lines, 4, 0, true),
    // A kernel of several arrays has streams enough, and gains from the last step into the core.
    (Lines, 2, 512, false),
    // Prefetchers that stop at every 4 KiB boundary need to be led about one latency ahead.
    (StaggeredRows, 4, 2048, true),
    (StaggeredRows, 2, 0, false),
    (Lines, 4, 512, false),
    (Lines, 3, 512, false),
    // The fewest instructions per line, which leaves the reorder buffer the longest reach.
    (StaggeredRows, 1, 0, false),
    // About 4 KiB of prefetches in all, which is what a second-level cache can wait for.
    (StaggeredRows, 2, 1280, true),
    (StaggeredRows, 8, 512, false),
    (Lines, 6, 0, false),
    // Three arrays can already use every stream that a prefetcher tracks.
    (Lines, 1, 512, false),
    (StaggeredRows, 1, 2048, false),
];

impl Form {
    /// The forms worth a trial, in `widest` and the next narrower vectors of this processor.
    /// They all cause the same bus traffic. The untuned form is first, and the plain loop next.
    pub fn candidates(kernel: StreamKernel, stores: Stores, widest: Isa) -> Vec<Self> {
        // Some cores lower their clock for the widest vectors, and SVE has only one stream.
        // The portable loops cannot stand in, since they have no streaming stores.
        let narrower = Isa::available().take_while(|&isa| isa != widest).last();
        let narrower = narrower.filter(|&isa| isa != Isa::Portable);
        let mut forms = vec![Self::untuned(kernel, widest)];
        for (shape, streams, prefetch_bytes, also_narrower) in WALKS {
            let prefetch_bytes =
                distance(kernel, stores, prefetch_bytes, arch::may_skip_write_allocate());
            let walk = Walk::new(shape, streams, prefetch_bytes);
            for isa in [Some(widest), narrower.filter(|_| also_narrower)].into_iter().flatten() {
                let form = Self::new(isa, walk);
                if !forms.contains(&form) {
                    forms.push(form);
                }
            }
        }
        forms
    }
}

/// The prefetch distance that stands in for `wanted`.
///
/// A cached store is counted as a read and a write. A form in which the core skipped the read
/// would win every trial by moving less, so where that can happen its target is always prefetched.
fn distance(kernel: StreamKernel, stores: Stores, wanted: u16, may_skip_read: bool) -> u16 {
    let allocates = stores == Stores::Cached && !kernel.reads_a();
    if kernel == StreamKernel::Store && stores == Stores::Streaming {
        // It reads nothing, so there is nothing to prefetch.
        0
    } else if allocates && may_skip_read && wanted == 0 {
        Walk::PREFETCHED.prefetch_bytes
    } else {
        wanted
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Stream;
    use crate::sweep::{Sweep, fill};

    #[test]
    fn every_candidate_is_right_and_counts_the_traffic_of_the_untuned_form() {
        for kernel in StreamKernel::ALL {
            for stores in [Stores::Cached, Stores::Streaming] {
                let traffic = Stream::new(kernel, stores, Isa::widest()).unwrap().traffic();
                for Form { isa, walk } in Form::candidates(kernel, stores, Isa::widest()) {
                    let mut stream = Stream::new(kernel, stores, isa).unwrap().walking(walk);
                    let mut block = vec![0; 20_000];
                    fill(&mut block);
                    stream.run(&mut block, 1..usize::MAX);
                    assert_eq!((stream.verify(&block), stream.traffic()), (Ok(()), traffic));
                }
            }
        }
    }

    #[test]
    fn even_the_shortest_trial_has_the_untuned_form_and_the_plain_loop() {
        for isa in Isa::available() {
            let forms = Form::candidates(StreamKernel::Load, Stores::Cached, isa);
            let plain = Form::new(isa, Walk::new(Plain, 1, 0));
            assert_eq!(forms[0], Form::untuned(StreamKernel::Load, isa));
            assert!(forms.iter().take(2).any(|&form| form == plain), "{forms:?}");
            assert_eq!(forms.len() == 1, isa == Isa::Portable);
        }
    }

    #[test]
    fn a_core_that_could_skip_write_allocate_is_made_to_read_the_line() {
        use {Stores::*, StreamKernel::*};
        let prefetches = |kernel, stores, may_skip| distance(kernel, stores, 0, may_skip) > 0;
        for kernel in [Store, Copy, Triad] {
            assert!(prefetches(kernel, Cached, true));
            assert!(!prefetches(kernel, Cached, false) && !prefetches(kernel, Streaming, true));
        }
        assert!(!prefetches(Load, Cached, true) && !prefetches(Update, Cached, true));
    }
}
