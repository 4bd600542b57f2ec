//! Choosing a few of many, so that a page stays small and readable.

use std::collections::BTreeSet;

/// Keeps at most `max` items, evenly spaced from the first to the last.
pub(super) fn thin<T: Clone>(items: &mut Vec<T>, max: usize) {
    if items.len() > max {
        let place = |index: usize| index * (items.len() - 1) / max.saturating_sub(1).max(1);
        *items = (0..max).map(|index| items[place(index)].clone()).collect();
    }
}

/// The first `max` different items, in the order met.
pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>, max: usize) -> Vec<T> {
    let mut found = Vec::new();
    for item in items {
        if found.len() < max && !found.contains(&item) {
            found.push(item);
        }
    }
    found
}

/// How many different items there are, to say how many [`distinct`] left out.
pub(super) fn count_distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> usize {
    BTreeSet::from_iter(items).len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_both_ends() {
        for (max, kept) in [(0, &[][..]), (1, &[0]), (3, &[0, 2, 4]), (9, &[0, 1, 2, 3, 4])] {
            let mut items = vec![0, 1, 2, 3, 4];
            thin(&mut items, max);
            assert_eq!(items, kept);
        }
    }
}
