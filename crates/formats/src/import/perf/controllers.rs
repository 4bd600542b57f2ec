//! The events that count traffic at a memory controller.

/// Events whose counts add up, and the bytes in one count where perf gives no unit. In a name, `#`
/// is the number of a channel, a sub-channel or a controller.
#[derive(Clone, Copy)]
pub(super) struct Events {
    names: &'static [&'static str],
    pub(super) bytes: f64,
}

/// One way to count a controller's traffic.
pub(super) enum Controller {
    Apart { reads: Events, writes: Events },
    Together(Events),
}

/// What a DDR controller moves for one command, whatever the processor's line.
const BURST: f64 = 64.0;

const fn apart(reads: &'static [&'static str], writes: &'static [&'static str]) -> Controller {
    Controller::Apart {
        reads: Events { names: reads, bytes: BURST },
        writes: Events { names: writes, bytes: BURST },
    }
}

const fn together(names: &'static [&'static str]) -> Controller {
    Controller::Together(Events { names, bytes: BURST })
}

/// The traffic of the other tools that count at the controller, in bytes.
pub(super) const READ_BYTES: &str = "memory_read_bytes";
pub(super) const WRITE_BYTES: &str = "memory_write_bytes";
pub(super) const TOTAL_BYTES: &str = "memory_bytes";

/// One run may count the same traffic in several ways, so only one of these is used.
pub(super) const CONTROLLERS: [Controller; 20] = [
    // Intel's servers.
    apart(&["cas_count_read"], &["cas_count_write"]),
    apart(&["cas_count_read_sch#"], &["cas_count_write_sch#"]),
    apart(&["unc_m_cas_count.rd"], &["unc_m_cas_count.wr"]),
    apart(&["unc_m_cas_count_sch#.rd"], &["unc_m_cas_count_sch#.wr"]),
    // Intel's desktops and laptops, and the free-running counters.
    apart(&["unc_m_cas_count_rd"], &["unc_m_cas_count_wr"]),
    apart(&["unc_mc#_rdcas_count_freerun"], &["unc_mc#_wrcas_count_freerun"]),
    apart(&["data_reads"], &["data_writes"]),
    apart(&["data_read"], &["data_write"]),
    // AMD from Zen 4 on: the controllers, then the data fabric.
    apart(&["umc_cas_cmd.rd"], &["umc_cas_cmd.wr"]),
    apart(
        &["local_processor_read_data_beats_cs#", "remote_processor_read_data_beats_cs#"],
        &["local_processor_write_data_beats_cs#", "remote_processor_write_data_beats_cs#"],
    ),
    // Alibaba's Yitian, HiSilicon's Kunpeng and NVIDIA's Grace.
    apart(&["hif_rd"], &["hif_wr", "hif_rmw"]),
    Controller::Apart {
        reads: Events { names: &["flux_rd"], bytes: 32.0 },
        writes: Events { names: &["flux_wr"], bytes: 32.0 },
    },
    Controller::Apart {
        reads: Events { names: &["cmem_rd_data"], bytes: 32.0 },
        writes: Events { names: &["cmem_wr_total_bytes"], bytes: 1.0 },
    },
    apart(&[READ_BYTES], &[WRITE_BYTES]),
    together(&[TOTAL_BYTES]),
    together(&["unc_m_cas_count.all", "unc_m_cas_count_sch#.all"]),
    together(&["data_total"]),
    together(&["umc_cas_cmd.all"]),
    // AMD up to Zen 3.
    together(&["dram_channel_data_controller_#"]),
    // Requests to the controllers on Arm's CMN mesh, as in Ampere's Altra and in Graviton.
    together(&["hnf_mc_reqs"]),
];

impl Events {
    /// With `numbered`, the name must end in a further number, as scripts add to tell channels apart.
    pub(super) fn hold(self, name: &str, numbered: bool) -> bool {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let name = match (numbered, stem.len() < name.len()) {
            (false, _) => name,
            (true, true) => stem.trim_end_matches(['.', '_']),
            (true, false) => return false,
        };
        self.names.iter().any(|known| match known.split_once('#') {
            Some((before, after)) => {
                let number = name.strip_prefix(before).and_then(|rest| rest.strip_suffix(after));
                number.is_some_and(|number| number.parse::<u32>().is_ok())
            }
            None => *known == name,
        })
    }
}
