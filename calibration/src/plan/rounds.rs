//! Finds the fewest rounds that hold some jobs.

/// What `fit` gives for the fewest rounds, from `least`, for which it gives anything.
pub(super) fn in_fewest_rounds<T>(
    least: u32,
    jobs: u32,
    fit: impl Fn(u32) -> Option<T>,
) -> Option<T> {
    // A round for each job is as many as can be used.
    let mut enough = least.min(jobs).max(1);
    let mut too_few = enough - 1;
    let mut found = fit(enough);
    while found.is_none() && enough < jobs {
        too_few = enough;
        enough = jobs.min(2 * enough);
        found = fit(enough);
    }
    while found.is_some() && too_few + 1 < enough {
        let rounds = too_few.midpoint(enough);
        match fit(rounds) {
            Some(fewer) => (enough, found) = (rounds, Some(fewer)),
            None => too_few = rounds,
        }
    }
    found
}
