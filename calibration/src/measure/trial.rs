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

    /// Copies of one task, wherever they run, or else a mix.
    pub(super) fn of_parts(parts: Vec<(String, Group)>) -> Self {
        let is_mix = parts.windows(2).any(|pair| pair[0].0 != pair[1].0);
        Self { family: if is_mix { Family::Mix } else { Family::Cores }, withheld: false, parts }
    }

    pub(crate) fn withheld(self, withheld: bool) -> Self {
        Self { withheld, ..self }
    }

    pub(super) fn groups(&self) -> Vec<Group> {
        self.parts.iter().map(|(_, group)| group.clone()).collect()
    }

    /// Whether both run the same tasks on the same CPUs.
    pub(super) fn is_same_run(&self, other: &Self) -> bool {
        self.parts.len() == other.parts.len()
            && self.parts.iter().all(|part| other.parts.contains(part))
    }
}

/// Two trials on separate CPUs as one, if the machine has room for both.
pub(super) fn beside(one: Option<Trial>, other: Option<Trial>) -> Option<Trial> {
    Some(Trial::of_parts([one?.parts, other?.parts].concat()))
}

/// The trials that the machine has room for.
pub(super) fn fitted(trials: impl IntoIterator<Item = Option<Trial>>) -> Vec<Trial> {
    trials.into_iter().flatten().collect()
}

/// The trials that the machine has room for, withheld from the fit.
pub(super) fn withheld(trials: impl IntoIterator<Item = Option<Trial>>) -> Vec<Trial> {
    trials.into_iter().flatten().map(|trial| trial.withheld(true)).collect()
}

/// Keeps the first of each run. On a small machine two designs can ask for the same one, and it is
/// withheld only if neither needs it for the fit.
pub(super) fn distinct(trials: Vec<Trial>) -> Vec<Trial> {
    let mut kept: Vec<Trial> = Vec::new();
    for trial in trials {
        match kept.iter_mut().find(|other| other.is_same_run(&trial)) {
            Some(first) => first.withheld &= trial.withheld,
            None => kept.push(trial),
        }
    }
    kept
}

/// Merges lists so that any prefix of the result holds about the same share of each.
pub(super) fn interleave_evenly<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked: Vec<(f64, T)> = Vec::new();
    for list in lists {
        let length = list.len() as f64;
        ranked.extend(list.into_iter().enumerate().map(|(at, item)| (at as f64 / length, item)));
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, item)| item).collect()
}

/// Takes from each list in turn, so that any prefix of the result holds a prefix of each.
pub(crate) fn interleave<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked: Vec<(usize, T)> =
        lists.into_iter().flat_map(|list| list.into_iter().enumerate()).collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}
