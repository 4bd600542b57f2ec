//! Finds the resources and flows that must have the same solution, so that each is solved once.
//!
//! This is colour refinement. Two flows keep one colour while their routes have the same colours,
//! and two resources while the flows that visit them do.

/// A colour for each resource and each flow, numbered from 0 in order of first appearance.
pub(super) struct Colours {
    pub(super) resources: Vec<usize>,
    pub(super) flows: Vec<usize>,
}

/// The same number for equal items, counted in order of first appearance.
pub(super) fn colour<T: Ord>(items: impl Iterator<Item = T>) -> Vec<usize> {
    let mut seen = std::collections::BTreeMap::new();
    let mut colours = Vec::new();
    for item in items {
        let next = seen.len();
        colours.push(*seen.entry(item).or_insert(next));
    }
    colours
}

/// Splits colours until they are stable. `routes` gives each flow's resources.
pub(super) fn refine(mut colours: Colours, routes: &[Vec<usize>]) -> Colours {
    loop {
        let seen_from = |route: &Vec<usize>| -> Vec<usize> {
            route.iter().map(|&resource| colours.resources[resource]).collect()
        };
        let flows = colour(colours.flows.iter().zip(routes.iter().map(seen_from)));
        let mut visitors = vec![Vec::new(); colours.resources.len()];
        for (route, &flow) in routes.iter().zip(&flows) {
            route.iter().for_each(|&resource| visitors[resource].push(flow));
        }
        visitors.iter_mut().for_each(|flows| flows.sort_unstable());
        let resources = colour(colours.resources.iter().zip(visitors));
        let is_stable = resources == colours.resources;
        colours = Colours { resources, flows };
        if is_stable {
            return colours;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn like_links_stay_alike_until_their_memories_differ() {
        // Links 0 and 1 lead to memory 3, and link 2 to memory 4.
        let start = Colours { resources: vec![0, 0, 0, 1, 1], flows: vec![0, 0, 0] };
        let found = refine(start, &[vec![0, 3], vec![1, 3], vec![2, 4]]);
        assert_eq!((found.resources, found.flows), (vec![0, 0, 1, 2, 3], vec![0, 0, 1]));
    }
}
