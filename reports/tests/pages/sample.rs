//! Made-up results that fill every part of a page.

use contend_formats::fleet::{Deviation, Fleet, Group, Metric, Node, Norm, Outlier, Skipped};
use contend_formats::machine::{Conditions, Core, MachineDescription, Origin, Site};
use contend_formats::measurements::{Family, LatencyPercentiles};
use contend_formats::profile::*;
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CacheId, ClassId, CpuId, Gbs, Interval, Nanos, NodeId};

const NAIVE: [&str; 4] =
    ["no slowdown", "hard cap", "Kerncraft's recurrence", "universal scalability law"];
const KINDS: [CurveKind; 5] = [
    CurveKind::Scaling,
    CurveKind::Tokens,
    CurveKind::LoadedLatency,
    CurveKind::WorkingSet,
    CurveKind::Sharing,
];

/// A profile in which each of `tasks` ran at every core count, on each of `nodes`.
pub(crate) fn profile(nodes: u32, tasks: usize, cores: u32) -> Profile {
    let tasks: Vec<String> = (0..tasks).map(|index| format!("task-{index}")).collect();
    let mut profile = Profile {
        conditions: conditions(cores),
        headline: Headline {
            peak_bandwidth_gbs: Some(Gbs(204.8)),
            saturated: true,
            idle_latency_ns: Some(Nanos(96.4)),
            cores_to_saturate: Some(14),
            most_cores_measured: cores,
            mean_error: Some(0.015),
            baseline_error: Some(0.159),
            noise: Some(0.003),
            ..Headline::default()
        },
        validation: [Family::Tokens, Family::Cores, Family::Mix].map(score).into(),
        notes: vec!["A note.".into()],
        pairwise: Some(Pairwise {
            tasks: tasks.clone(),
            neighbour_copies: 7,
            slowdown: vec![
                (0..tasks.len()).map(|column| 1.0 + column as f64 / 4.0).collect();
                tasks.len()
            ],
        }),
        ..Profile::default()
    };
    for site in (0..nodes).map(|node| Site {
        memory_node: NodeId(node),
        node: NodeId(node),
        ..Site::default()
    }) {
        profile.parameters.extend(["mu", "B"].map(|name| parameter(name, None, site)));
        for (index, task) in tasks.iter().enumerate() {
            profile
                .parameters
                .extend(["lambda", "tokens"].map(|name| parameter(name, Some(task), site)));
            let rate =
                |cores: u32| (200.0 * f64::from(cores)) / (f64::from(cores) + 4.0 + index as f64);
            profile.curves.extend(KINDS.map(|kind| curve(kind, task, site, cores, rate)));
            for copies in 1..=cores {
                let run = observation(task, site, copies, rate(copies));
                profile.points.push(point(&run, f64::from(copies) * rate(1) / rate(copies)));
                profile.observations.push(run);
            }
        }
    }
    profile
}

/// A profile of `nodes`, each with `links` chiplet links to two caches of four cores with sibling
/// threads. The last link is slow.
pub(crate) fn chiplets(nodes: u32, links: u32) -> Profile {
    let mut profile = profile(nodes.min(2), 2, 6);
    let count = nodes * links * 8;
    let core = |cpu: u32| {
        let (node, cache) = (NodeId(cpu / (links * 8)), CacheId(cpu / 4));
        PhysicalCore::new(vec![CpuId(cpu), CpuId(cpu + count)], ClassId(0), node, cache)
    };
    let sizes = vec![Some(Bytes(16 << 20)); count as usize / 4];
    profile.topology = Some(Topology::new((0..count).map(core).collect(), sizes));
    profile.conditions.machine.as_mut().unwrap().topology = profile.topology.clone();
    for index in 0..nodes * links {
        let slow = index + 1 == nodes * links;
        let mut link = resource(ResourceKind::ChipletLink, index, if slow { 30.0 } else { 40.0 });
        link.caches = vec![CacheId(2 * index), CacheId(2 * index + 1)];
        link.relative_capacity = slow.then_some(0.75);
        profile.resources.push(link);
    }
    for node in 0..nodes {
        let mut memory = resource(ResourceKind::Memory, node, 120.0);
        memory.nodes = vec![NodeId(node)];
        memory.capacity.identified = false;
        memory.capacity.interval.1 = None;
        profile.resources.push(memory);
    }
    for (dealing, gbs_per_copy) in [(Dealing::Spread, 15.0), (Dealing::Packed, 5.0)] {
        let rate = |copies| gbs_per_copy * f64::from(copies);
        let curve = curve(CurveKind::Scaling, "task-0", Site::default(), 8, rate);
        profile.dealt_curves.push(DealtCurve::new(dealing, curve));
    }
    profile
}

fn resource(kind: ResourceKind, index: u32, gbs: f64) -> Resource {
    let mut resource = Resource::default();
    resource.name = format!("{} {index}", kind.label());
    resource.kind = kind;
    resource.capacity.value = Some(gbs);
    resource.capacity.interval = Interval::between(gbs - 1.0, gbs + 1.0);
    resource.capacity.identified = true;
    resource
}

fn conditions(cores: u32) -> Conditions {
    Conditions {
        origin: Origin::Measured,
        machine: Some(MachineDescription {
            name: "node7".into(),
            cpu_model: "Sample CPU".into(),
            cores: vec![Core::default(); cores as usize],
            cache_bytes: vec![Bytes(32 << 10)],
            memory_bytes: Bytes(256 << 30),
            settings: [("governor".into(), "performance".into())].into(),
            ..MachineDescription::default()
        }),
        command: ["contend", "calibrate", "--out", "my results"].map(String::from).into(),
        started: Some("2026-01-02T03:04:05Z".into()),
        seconds: Some(58.0),
        instruments: [("utilisation".into(), "timing".into())].into(),
        warnings: vec!["A warning.".into()],
        ..Conditions::default()
    }
}

fn baselines(first: f64) -> Vec<Baseline> {
    (1..)
        .zip(NAIVE)
        .map(|(by, name)| Baseline { name: name.into(), value: first * f64::from(by) })
        .collect()
}

fn score(family: Family) -> FamilyScore {
    FamilyScore {
        family,
        points: 12,
        mean_error: 0.021,
        worst_error: 0.055,
        baseline: NAIVE[0].into(),
        baseline_error: 0.064,
        baselines: baselines(0.064),
        noise: Some(0.007),
        coverage: 0.9,
    }
}

fn parameter(name: &str, task: Option<&String>, site: Site) -> Parameter {
    Parameter {
        name: name.into(),
        task: task.cloned(),
        site: Some(site),
        value: Some(12.5),
        unit: "1/µs".into(),
        interval: Interval::between(11.0, 14.0),
        identified: true,
        meaning: "what it means".into(),
    }
}

fn curve(kind: CurveKind, task: &str, site: Site, cores: u32, rate: impl Fn(u32) -> f64) -> Curve {
    let measured =
        (1..=cores).map(|x| CurvePoint { x: x.into(), y: rate(x), withheld: x % 3 == 0 });
    let model = (1..=cores).map(|x| [x.into(), rate(x) * 1.01]).collect();
    Curve { kind, label: task.into(), site, measured: measured.collect(), model }
}

fn observation(task: &str, site: Site, cores: u32, bandwidth: f64) -> Observation {
    let [p50_ns, p90_ns, p99_ns, p999_ns] = [100.0, 120.0, 200.0, 500.0].map(Nanos);
    Observation {
        label: format!("{task}:{cores} beside its neighbours on node {}", site.node),
        family: [Family::Cores, Family::Mix, Family::Tokens][cores as usize % 3],
        task: task.into(),
        cores,
        site,
        beside: Vec::new(),
        repeats: 5,
        bandwidth_gbs: Gbs(bandwidth),
        latency_ns: Some(p50_ns),
        noise: Some(0.007),
        core_utilisation: Some(1.0 / f64::from(cores)),
        memory_utilisation: Some(bandwidth / 200.0),
        percentiles: Some(LatencyPercentiles { batch: 64, p50_ns, p90_ns, p99_ns, p999_ns }),
    }
}

fn point(run: &Observation, measured: f64) -> Point {
    Point {
        label: run.label.clone(),
        family: run.family,
        withheld: run.cores.is_multiple_of(2),
        quantity: if run.family == Family::Tokens {
            Quantity::RatePerUs
        } else {
            Quantity::Slowdown
        },
        measured,
        noise: run.noise,
        predicted: measured * 1.02,
        interval: Interval::between(measured * 0.97, measured * 1.07),
        residual: 0.02,
        baselines: baselines(1.0),
    }
}

/// Groups of `nodes` nodes, in each of which the last tenth are outliers.
pub(crate) fn fleet(groups: usize, nodes: usize) -> Fleet {
    let node = |rank: usize| Node {
        name: format!("rack-{}-node-{rank}.cluster.example", rank % 40),
        file: format!("results/node-{rank}/profile.json"),
        rank,
        bandwidth_gbs: Some(Gbs(210.0 - 20.0 * rank as f64 / nodes as f64)),
        bandwidth_change: Some(-0.01),
        saturated: true,
        latency_ns: Some(Nanos(100.0)),
        memory_bytes: Some(Bytes(256 << 30)),
        outlier: rank * 10 > nodes * 9,
        ..Node::default()
    };
    let group = Group {
        origin: Origin::Measured,
        cpu_model: "Sample CPU".into(),
        cores: 64,
        judged: true,
        norms: vec![Norm {
            metric: Metric::Bandwidth,
            median: 200.0,
            scatter: 0.01,
            low: 190.0,
            high: 210.0,
        }],
        notes: vec!["A note.".into()],
        nodes: (1..=nodes).map(node).collect(),
        ..Group::default()
    };
    let outliers = group.nodes.iter().filter(|node| node.outlier).map(|node| Outlier {
        name: node.name.clone(),
        file: node.file.clone(),
        group: 0,
        worse: true,
        deviations: vec![Deviation {
            metric: Metric::Bandwidth,
            value: 175.0,
            median: 200.0,
            change: -0.125,
        }],
        differences: vec!["A difference.".into()],
        likely_cause: "A cause.".into(),
    });
    let skipped = vec![Skipped { file: "cut.json".into(), reason: "it ends early".into() }];
    Fleet { outliers: outliers.collect(), groups: vec![group; groups], skipped }
}
