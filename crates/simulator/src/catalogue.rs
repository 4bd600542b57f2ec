//! The named machines. Their figures are typical of their kind and copy no product.

pub(crate) const LINE_BYTES: u64 = 64;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// One level of cache, as a single core sees it.
#[derive(Debug, PartialEq)]
pub(crate) struct Cache {
    pub(crate) bytes: u64,
    pub(crate) ways: u32,
    pub(crate) latency_ns: f64,
}

/// Like cores on one node.
#[derive(Debug, PartialEq)]
pub(crate) struct CoreClass {
    pub(crate) count: u32,
    /// Lines in flight for a stream, whose prefetcher runs ahead.
    pub(crate) stream_lines: u32,
    /// Lines in flight for loads that no prefetcher foresees.
    pub(crate) demand_misses: u32,
    /// The core's own time for a line of a stream.
    pub(crate) line_ns: f64,
    /// One step of a chase's work.
    pub(crate) step_ns: f64,
    /// Lines in flight for both threads of a core together. `None` where it has one thread.
    pub(crate) sibling_lines: Option<u32>,
    pub(crate) link: Option<LinkDesign>,
}

/// A link between adjacent cores of one class and the memory.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LinkDesign {
    pub(crate) kind: LinkKind,
    /// The cores behind each link.
    pub(crate) cores: u32,
    pub(crate) read_gbs: f64,
    pub(crate) write_gbs: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum LinkKind {
    /// Behind it are one or more last-level caches.
    Chiplet,
    /// Behind it is a second-level cache that its cores share.
    Cluster,
}

/// One node's memory.
#[derive(Debug, PartialEq)]
pub(crate) struct Dram {
    pub(crate) bytes: u64,
    pub(crate) channels: u32,
    pub(crate) channel_gbs: f64,
    /// The banks of one channel.
    pub(crate) banks: u32,
    /// The round trip between a core and the memory controller.
    pub(crate) path_ns: f64,
}

/// A machine made of like nodes.
#[derive(Debug, PartialEq)]
pub(crate) struct Design {
    pub(crate) name: &'static str,
    pub(crate) architecture: &'static str,
    pub(crate) nodes: u32,
    /// The last-level caches of each node, which divide its cores evenly.
    pub(crate) caches_per_node: u32,
    /// The cores of each node, fastest class first.
    pub(crate) classes: &'static [CoreClass],
    pub(crate) caches: [Cache; 3],
    pub(crate) dram: Dram,
    /// Whether a cached store reads its line first.
    pub(crate) write_allocate: bool,
    /// The time to move a modified line between two cores of one node.
    pub(crate) transfer_ns: f64,
}

pub(crate) const DESIGNS: [Design; 8] = [
    Design {
        name: "desktop-8",
        architecture: "x86_64",
        nodes: 1,
        caches_per_node: 1,
        classes: &[CoreClass {
            count: 8,
            stream_lines: 26,
            demand_misses: 22,
            line_ns: 0.6,
            step_ns: 0.65,
            sibling_lines: None,
            link: None,
        }],
        caches: [
            Cache { bytes: 32 * KIB, ways: 8, latency_ns: 0.9 },
            Cache { bytes: MIB, ways: 8, latency_ns: 3.0 },
            Cache { bytes: 32 * MIB, ways: 16, latency_ns: 11.0 },
        ],
        dram: Dram { bytes: 32 * GIB, channels: 4, channel_gbs: 19.2, banks: 24, path_ns: 48.0 },
        write_allocate: true,
        transfer_ns: 38.0,
    },
    Design {
        name: "server-64",
        architecture: "x86_64",
        nodes: 2,
        caches_per_node: 1,
        classes: &[CoreClass {
            count: 32,
            stream_lines: 22,
            demand_misses: 16,
            line_ns: 0.9,
            step_ns: 1.0,
            sibling_lines: None,
            link: None,
        }],
        caches: [
            Cache { bytes: 48 * KIB, ways: 12, latency_ns: 1.7 },
            Cache { bytes: 2 * MIB, ways: 16, latency_ns: 5.3 },
            Cache { bytes: 60 * MIB, ways: 15, latency_ns: 30.0 },
        ],
        dram: Dram { bytes: 256 * GIB, channels: 8, channel_gbs: 25.6, banks: 32, path_ns: 68.0 },
        write_allocate: true,
        transfer_ns: 65.0,
    },
    Design {
        name: "arm-128",
        architecture: "aarch64",
        nodes: 1,
        caches_per_node: 1,
        classes: &[CoreClass {
            count: 128,
            stream_lines: 21,
            demand_misses: 20,
            line_ns: 1.3,
            step_ns: 0.8,
            sibling_lines: None,
            link: None,
        }],
        caches: [
            Cache { bytes: 64 * KIB, ways: 4, latency_ns: 1.4 },
            Cache { bytes: MIB, ways: 8, latency_ns: 4.0 },
            Cache { bytes: 64 * MIB, ways: 16, latency_ns: 34.0 },
        ],
        dram: Dram { bytes: 512 * GIB, channels: 24, channel_gbs: 22.4, banks: 28, path_ns: 88.0 },
        write_allocate: false,
        transfer_ns: 85.0,
    },
    Design {
        name: "hybrid-8",
        architecture: "x86_64",
        nodes: 1,
        caches_per_node: 1,
        classes: &[
            CoreClass {
                count: 4,
                stream_lines: 30,
                demand_misses: 16,
                line_ns: 0.6,
                step_ns: 0.7,
                sibling_lines: None,
                link: None,
            },
            CoreClass {
                count: 4,
                stream_lines: 15,
                demand_misses: 8,
                line_ns: 1.6,
                step_ns: 1.3,
                sibling_lines: None,
                link: None,
            },
        ],
        caches: [
            Cache { bytes: 48 * KIB, ways: 12, latency_ns: 1.1 },
            Cache { bytes: 2 * MIB, ways: 16, latency_ns: 3.6 },
            Cache { bytes: 18 * MIB, ways: 12, latency_ns: 16.0 },
        ],
        dram: Dram { bytes: 16 * GIB, channels: 2, channel_gbs: 25.6, banks: 32, path_ns: 58.0 },
        write_allocate: true,
        transfer_ns: 42.0,
    },
    Design {
        name: "hybrid-16",
        architecture: "x86_64",
        nodes: 1,
        caches_per_node: 1,
        classes: &[
            CoreClass {
                count: 8,
                stream_lines: 30,
                demand_misses: 16,
                line_ns: 0.6,
                step_ns: 0.7,
                sibling_lines: Some(36),
                link: None,
            },
            CoreClass {
                count: 8,
                stream_lines: 15,
                demand_misses: 8,
                line_ns: 1.6,
                step_ns: 1.3,
                sibling_lines: None,
                link: Some(LinkDesign {
                    kind: LinkKind::Cluster,
                    cores: 4,
                    read_gbs: 22.0,
                    write_gbs: 14.0,
                }),
            },
        ],
        caches: [
            Cache { bytes: 48 * KIB, ways: 12, latency_ns: 1.0 },
            Cache { bytes: 2 * MIB, ways: 16, latency_ns: 3.2 },
            Cache { bytes: 30 * MIB, ways: 12, latency_ns: 14.0 },
        ],
        dram: Dram { bytes: 32 * GIB, channels: 4, channel_gbs: 19.2, banks: 32, path_ns: 56.0 },
        write_allocate: true,
        transfer_ns: 40.0,
    },
    Design {
        name: "chiplet-16",
        architecture: "x86_64",
        nodes: 1,
        caches_per_node: 2,
        classes: &[CoreClass {
            count: 16,
            stream_lines: 28,
            demand_misses: 22,
            line_ns: 0.6,
            step_ns: 0.65,
            sibling_lines: Some(35),
            link: Some(LinkDesign {
                kind: LinkKind::Chiplet,
                cores: 8,
                read_gbs: 48.0,
                write_gbs: 26.0,
            }),
        }],
        caches: [
            Cache { bytes: 32 * KIB, ways: 8, latency_ns: 0.8 },
            Cache { bytes: MIB, ways: 8, latency_ns: 2.8 },
            Cache { bytes: 32 * MIB, ways: 16, latency_ns: 10.0 },
        ],
        dram: Dram { bytes: 64 * GIB, channels: 4, channel_gbs: 24.0, banks: 32, path_ns: 50.0 },
        write_allocate: true,
        transfer_ns: 24.0,
    },
    Design {
        name: "chiplet-pairs-32",
        architecture: "x86_64",
        nodes: 1,
        caches_per_node: 8,
        classes: &[CoreClass {
            count: 32,
            stream_lines: 32,
            demand_misses: 22,
            line_ns: 0.8,
            step_ns: 0.9,
            sibling_lines: Some(39),
            link: Some(LinkDesign {
                kind: LinkKind::Chiplet,
                cores: 8,
                read_gbs: 37.0,
                write_gbs: 21.0,
            }),
        }],
        caches: [
            Cache { bytes: 32 * KIB, ways: 8, latency_ns: 1.2 },
            Cache { bytes: 512 * KIB, ways: 8, latency_ns: 3.6 },
            Cache { bytes: 16 * MIB, ways: 16, latency_ns: 12.0 },
        ],
        dram: Dram { bytes: 128 * GIB, channels: 8, channel_gbs: 17.0, banks: 32, path_ns: 70.0 },
        write_allocate: true,
        transfer_ns: 30.0,
    },
    Design {
        name: "chiplet-128",
        architecture: "x86_64",
        nodes: 2,
        caches_per_node: 8,
        classes: &[CoreClass {
            count: 64,
            stream_lines: 28,
            demand_misses: 22,
            line_ns: 0.8,
            step_ns: 0.9,
            sibling_lines: Some(35),
            link: Some(LinkDesign {
                kind: LinkKind::Chiplet,
                cores: 8,
                read_gbs: 42.0,
                write_gbs: 24.0,
            }),
        }],
        caches: [
            Cache { bytes: 32 * KIB, ways: 8, latency_ns: 1.1 },
            Cache { bytes: MIB, ways: 8, latency_ns: 3.8 },
            Cache { bytes: 32 * MIB, ways: 16, latency_ns: 13.0 },
        ],
        dram: Dram { bytes: 384 * GIB, channels: 12, channel_gbs: 22.4, banks: 32, path_ns: 76.0 },
        write_allocate: true,
        transfer_ns: 32.0,
    },
];

impl Design {
    pub(crate) fn second_level(&self) -> &Cache {
        &self.caches[1]
    }

    pub(crate) fn last_level(&self) -> &Cache {
        &self.caches[2]
    }

    pub(crate) fn has_links(&self) -> bool {
        self.classes.iter().any(|class| class.link.is_some())
    }
}
