//! Links and memories in words, with like ones taken together.

use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::units::{CpuId, cpu_list};

use crate::figures::{self, percent};

/// More names than this are counted and not listed.
const MAX_NAMES: usize = 3;

pub(crate) const HEADINGS: [&str; 4] = ["Link or memory", "GB/s each", "90% interval", "Remark"];

/// A row under [`HEADINGS`] for each set of resources that would read the same.
pub(crate) fn rows<'a>(resources: impl IntoIterator<Item = &'a Resource>) -> Vec<[String; 4]> {
    let mut sorted: Vec<&Resource> = resources.into_iter().collect();
    sorted.sort_by_key(|resource| (resource.kind, resource.relative_capacity.is_some()));
    let mut groups: Vec<(ResourceKind, [String; 3], Vec<&str>)> = Vec::new();
    for resource in sorted {
        let cells = [
            figures::parameter(&resource.capacity),
            figures::parameter_interval(&resource.capacity),
            difference(resource).unwrap_or_default(),
        ];
        // One that differs keeps a row of its own, so that it is always named.
        let like = groups.iter_mut().find(|(kind, others, _)| {
            resource.relative_capacity.is_none() && *kind == resource.kind && *others == cells
        });
        match like {
            Some((.., names)) => names.push(&resource.name),
            None => groups.push((resource.kind, cells, vec![&resource.name])),
        }
    }
    let row = |(kind, [capacity, interval, remark], all): (_, [String; 3], Vec<&str>)| {
        [names(kind, &all), capacity, interval, remark]
    };
    groups.into_iter().map(row).collect()
}

/// How a resource differs from those like it, such as `30.0% slower than the others`.
pub(crate) fn difference(resource: &Resource) -> Option<String> {
    let ratio = resource.relative_capacity?;
    let side = if resource.is_slow() { "slower" } else { "faster" };
    Some(format!("{} {side} than the others", percent((ratio - 1.0).abs())))
}

/// Several resources of one kind, such as `chiplet link 0-6,8`.
pub(crate) fn names(kind: ResourceKind, names: &[impl AsRef<str>]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    let number = |name: &&str| name.strip_prefix(kind.label())?.trim().parse().ok().map(CpuId);
    match (&names[..], names.iter().map(number).collect::<Option<Vec<CpuId>>>()) {
        ([], _) => kind.label().into(),
        (_, Some(mut numbers)) => {
            numbers.sort_unstable();
            format!("{} {}", kind.label(), cpu_list(&numbers))
        }
        ([first, rest @ ..], None) if names.len() > MAX_NAMES => {
            format!("{first} and {} more", rest.len())
        }
        _ => names.join(", "),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbered_names_become_ranges_and_others_are_listed_or_counted() {
        let links = ["chiplet link 2", "chiplet link 0", "chiplet link 1", "chiplet link 10"];
        assert_eq!(names(ResourceKind::ChipletLink, &links), "chiplet link 0-2,10");
        assert_eq!(names(ResourceKind::NodeLink, &["a", "b"]), "a, b");
        assert_eq!(names(ResourceKind::NodeLink, &["a", "b", "c", "d"]), "a and 3 more");
        assert_eq!(names(ResourceKind::Core, &[""; 0]), "shared core");
    }
}
