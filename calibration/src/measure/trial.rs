//! An experiment to repeat, and whether it is withheld from the fit.

use contend_experiment::Group;
use contend_formats::measurements::Family;

/// An experiment to repeat in every round.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Trial {
    pub(crate) family: Family,
    /// Set here, before anything is measured or fitted.
    pub(crate) withheld: bool,
    /// The groups, each with its task's name.
    pub(crate) parts: Vec<(String, Group)>,
}

impl Trial {
    pub(crate) fn alone(family: Family, task: impl Into<String>, group: Group) -> Self {
        Self { family, withheld: false, parts: vec![(task.into(), group)] }
    }

    pub(crate) fn withheld(self, withheld: bool) -> Self {
        Self { withheld, ..self }
    }
}

/// Takes from each list in turn, so that any prefix of the result holds a prefix of each.
pub(crate) fn interleave<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked: Vec<(usize, T)> =
        lists.into_iter().flat_map(|list| list.into_iter().enumerate()).collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}
