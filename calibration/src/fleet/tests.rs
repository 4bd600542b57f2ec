use contend_formats::fleet::Reference;
use contend_formats::machine::{Core, MachineDescription, Origin, Site};
use contend_formats::profile::{Observation, Profile};
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::units::{Bytes, Gbs, Nanos, NodeId};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, LogNormal};

use super::*;

/// A server with one memory node for each of `peaks`.
fn server(peaks: &[f64], latency: f64) -> Profile {
    let mut profile = Profile::default();
    profile.conditions.origin = Origin::Measured;
    profile.conditions.machine = Some(MachineDescription {
        cpu_model: "server".into(),
        cores: vec![Core::default(); 4],
        memory_bytes: Bytes(256 << 30),
        os_kernel: "6.1".into(),
        ..MachineDescription::default()
    });
    profile.headline.peak_bandwidth_gbs = Some(Gbs(peaks.iter().sum()));
    profile.headline.idle_latency_ns = Some(Nanos(latency));
    profile.headline.saturated = true;
    for (node, &peak) in (0..).map(NodeId).zip(peaks) {
        let site = Site { memory_node: node, node, ..Site::default() };
        profile.observations.push(Observation {
            site,
            bandwidth_gbs: Gbs(peak),
            ..Observation::default()
        });
    }
    profile
}

fn healthy(nodes: usize, scatter: f64, seed: u64) -> Vec<Profile> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut near = |value: f64| value * LogNormal::new(0.0, scatter).unwrap().sample(&mut random);
    (0..nodes).map(|_| server(&[near(200.0)], near(100.0))).collect()
}

fn machine(profile: &mut Profile) -> &mut MachineDescription {
    profile.conditions.machine.as_mut().unwrap()
}

fn surveyed(profiles: &[Profile]) -> Fleet {
    survey(
        profiles.iter().enumerate().map(|(index, p)| Entry::new(&index.to_string(), p)).collect(),
    )
}

fn named(fleet: &Fleet) -> Vec<&str> {
    fleet.outliers.iter().map(|outlier| outlier.name.as_str()).collect()
}

#[test]
fn healthy_groups_seldom_have_an_outlier_and_a_lost_channel_is_found() {
    for (nodes, scatter, max_false, min_found) in [
        (3, 0.01, 2, 110),
        (8, 0.01, 2, 196),
        (8, 0.02, 6, 110),
        (40, 0.015, 6, 198),
        (200, 0.02, 6, 190),
    ] {
        let (mut false_alarms, mut found) = (0, 0);
        for seed in 0..200 {
            let mut profiles = healthy(nodes, scatter, seed);
            false_alarms += usize::from(!surveyed(&profiles).outliers.is_empty());
            profiles[0].headline.peak_bandwidth_gbs.as_mut().unwrap().0 *= 7.0 / 8.0;
            found += usize::from(named(&surveyed(&profiles)).contains(&"0"));
        }
        println!(
            "{nodes} nodes, scatter {scatter}: {false_alarms} false alarms, {found} found of 200"
        );
        assert!(false_alarms <= max_false && found >= min_found);
    }
}

#[test]
fn many_outliers_do_not_hide_each_other() {
    let mut profiles = healthy(14, 0.01, 1);
    profiles.extend(vec![server(&[170.0], 100.0); 6]);
    assert_eq!(named(&surveyed(&profiles)), ["14", "15", "16", "17", "18", "19"]);
}

#[test]
fn a_node_with_less_memory_stays_in_its_group_and_is_explained() {
    let mut profiles = healthy(9, 0.005, 2);
    profiles[4] = server(&[175.0], 100.0);
    machine(&mut profiles[4]).memory_bytes = Bytes(224 << 30);
    machine(&mut profiles[4]).os_kernel = "6.8".into();
    let fleet = surveyed(&profiles);
    let last = fleet.groups[0].nodes.last().unwrap();
    assert_eq!((last.name.as_str(), last.rank, last.outlier), ("4", 9, true));
    assert_eq!(
        fleet.outliers[0].differences,
        [
            "It has 224 GiB of memory, where the median is 256 GiB.",
            "Its OS kernel is 6.8, where most have 6.1."
        ]
    );
    assert!(fleet.outliers[0].likely_cause.contains("missing DIMM"));
}

#[test]
fn a_fault_in_one_of_four_memory_nodes_is_not_diluted() {
    let mut profiles = vec![server(&[100.0; 4], 100.0); 6];
    profiles[2] = server(&[100.0, 87.5, 100.0, 100.0], 100.0);
    let metrics: Vec<Metric> =
        surveyed(&profiles).outliers[0].deviations.iter().map(|d| d.metric).collect();
    assert_eq!(metrics, [Metric::WeakestNodeBandwidth]);
}

#[test]
fn worse_outliers_come_before_better_ones() {
    let mut profiles = healthy(9, 0.005, 3);
    profiles[0] = server(&[400.0], 100.0);
    profiles[1] = server(&[200.0], 120.0);
    let fleet = surveyed(&profiles);
    assert_eq!(named(&fleet), ["1", "0"]);
    assert!(fleet.outliers[0].worse && !fleet.outliers[1].worse);
}

#[test]
fn unlike_nodes_are_never_compared() {
    let mut profiles = healthy(5, 0.005, 4);
    profiles.extend(vec![server(&[50.0], 100.0); 4]);
    machine(&mut profiles[5]).cpu_model = "desktop".into();
    machine(&mut profiles[6]).cores.pop();
    profiles[7].conditions.origin = Origin::Simulated;
    profiles[8].conditions.kernel_version = Some(9);
    let fleet = surveyed(&profiles);
    let sizes: Vec<_> =
        fleet.groups.iter().map(|group| (group.nodes.len(), group.judged)).collect();
    assert_eq!(sizes, [(5, true), (1, false), (1, false), (1, false), (1, false)]);
    assert!(fleet.outliers.is_empty());
    let short = fleet.groups.iter().find(|group| group.cores == 3).unwrap();
    assert!(short.notes[0].contains("with 4 cores in use, not 3"));
}

#[test]
fn an_interrupted_calibration_is_ranked_but_not_judged() {
    let mut profiles = healthy(5, 0.005, 5);
    profiles[0] = server(&[20.0], 100.0);
    profiles[0].conditions.interrupted = true;
    let fleet = surveyed(&profiles);
    assert!(fleet.outliers.is_empty());
    assert_eq!(fleet.groups[0].nodes[4].name, "0");
}

#[test]
fn a_shared_host_name_gives_way_to_the_file() {
    let mut profiles = healthy(3, 0.0, 6);
    for (profile, name) in profiles.iter_mut().zip(["twin", "twin", "single"]) {
        machine(profile).name = name.into();
    }
    let fleet = surveyed(&profiles);
    assert!(fleet.groups[0].nodes.iter().map(|node| &node.name).eq(["0", "1", "single"]));
}

#[test]
fn wild_figures_give_a_result_that_can_be_stored() {
    let wild = [0.0, -1.0, 5e-324, 1e-29, 1e29, f64::MAX, 1.0];
    let fleet = surveyed(&wild.map(|value| server(&[value], value)));
    let stored = serde_json::to_string(&fleet).unwrap();
    assert_eq!(serde_json::from_str::<Fleet>(&stored).unwrap(), fleet);
    assert_eq!(surveyed(&[]), Fleet::default());
}

#[test]
fn one_lost_channel_of_24_is_found_by_its_missing_memory() {
    let mut profiles = healthy(40, 0.01, 1);
    // The same loss with all its memory, and the same memory at full speed, are no outliers.
    for (index, peak, gibibytes) in [(3, 192.0, 245), (4, 192.0, 256), (5, 200.0, 245)] {
        profiles[index] = server(&[peak], 100.0);
        machine(&mut profiles[index]).memory_bytes = Bytes(gibibytes << 30);
    }
    assert_eq!(named(&surveyed(&profiles)), ["3"]);
}

/// Healthy nodes whose four chiplet links each carry about 48 GB/s.
fn linked(nodes: usize, seed: u64) -> Vec<Profile> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut profiles = healthy(nodes, 0.005, seed);
    for profile in &mut profiles {
        for index in 0..4 {
            let mut link = Resource::default();
            link.name = format!("chiplet link {index}");
            link.kind = ResourceKind::ChipletLink;
            link.capacity.value =
                Some(48.0 * LogNormal::new(0.0, 0.01).unwrap().sample(&mut random));
            link.capacity.identified = true;
            profile.resources.push(link);
        }
    }
    profiles
}

fn slow_links(fleet: &Fleet) -> Vec<(&str, &str, Reference)> {
    let mut found = Vec::new();
    for node in &fleet.groups[0].nodes {
        found.extend(node.slow_links.iter().map(|link| (&*node.name, &*link.name, link.reference)));
    }
    found
}

#[test]
fn a_slow_link_is_named_though_the_total_bandwidth_is_usual() {
    let mut false_alarms = 0;
    for seed in 0..100 {
        let mut profiles = linked(8, seed);
        false_alarms += slow_links(&surveyed(&profiles)).len();
        profiles[5].resources[2].capacity.value = Some(36.0);
        let fleet = surveyed(&profiles);
        assert!(slow_links(&fleet).contains(&("5", "chiplet link 2", Reference::OtherNodes)));
        let outlier = &fleet.outliers[0];
        assert!(outlier.worse && outlier.likely_cause.contains("slow link"));
        assert!(outlier.differences[0].starts_with("Its chiplet link 2 carries 36.0 GB/s"));
    }
    assert!(false_alarms <= 1, "{false_alarms}");
}

#[test]
fn a_link_slower_than_its_like_is_named_unless_the_nodes_are_built_so() {
    let slow_down = |profile: &mut Profile| {
        profile.resources[1].capacity.value = Some(36.0);
        profile.resources[1].relative_capacity = Some(0.75);
    };
    let mut pair = linked(2, 1);
    slow_down(&mut pair[0]);
    let fleet = surveyed(&pair);
    assert_eq!(slow_links(&fleet), [("0", "chiplet link 1", Reference::LikeLinks)]);
    assert!(fleet.outliers.is_empty());

    let mut all = linked(6, 1);
    all.iter_mut().for_each(slow_down);
    assert_eq!(slow_links(&surveyed(&all)), []);
}

#[test]
fn a_link_that_was_never_filled_is_not_called_slow() {
    let mut profiles = linked(6, 2);
    let capacity = &mut profiles[0].resources[0].capacity;
    (capacity.identified, capacity.interval.0) = (false, Some(20.0));
    profiles[1].resources.clear();
    assert!(surveyed(&profiles).outliers.is_empty());
}
