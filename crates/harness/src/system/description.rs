//! The facts that name a machine. None may change at a reboot, or baselines would stop matching.

use std::collections::BTreeMap;

use contend_formats::machine::MachineDescription;
use contend_formats::units::{Bytes, CpuId};

use super::sysroot::Entry;
use super::topology::CPU_FOLDER;

pub(super) const HUGE_PAGE_FOLDER: &str = "sys/kernel/mm/transparent_hugepage";

/// `MemTotal` moves by some megabytes from boot to boot, with what firmware and kernel reserve.
const MEMORY_STEP: u64 = 256 << 20;

/// The description without its topology. Settings that are per CPU are those of `cpu`.
pub(super) fn identity(root: &Entry, cpu: CpuId, live: bool) -> MachineDescription {
    let total = root.quantity("proc/meminfo", "MemTotal").unwrap_or(0);
    let architecture = if live { Some(std::env::consts::ARCH.into()) } else { architecture(root) };
    MachineDescription {
        name: root.text("proc/sys/kernel/hostname").unwrap_or_default(),
        cpu_model: cpu_model(root).unwrap_or_else(|| "unknown processor".to_owned()),
        architecture: architecture.unwrap_or_default(),
        memory_bytes: Bytes(total.checked_next_multiple_of(MEMORY_STEP).unwrap_or(total)),
        os_kernel: root.text("proc/sys/kernel/osrelease").unwrap_or_default(),
        settings: settings(root, cpu),
        ..MachineDescription::default()
    }
}

/// The kernel's own architecture. `uname` would not do, as an emulator answers it.
pub(super) fn architecture(root: &Entry) -> Option<String> {
    let has = |key| root.field("proc/cpuinfo", key).is_some();
    root.text("proc/sys/kernel/arch")
        .or_else(|| has("cpu family").then(|| "x86_64".to_owned()))
        .or_else(|| has("CPU implementer").then(|| "aarch64".to_owned()))
}

/// ARM kernels give numbers in place of a name.
fn cpu_model(root: &Entry) -> Option<String> {
    let field = |key| root.field("proc/cpuinfo", key);
    let arm = || {
        Some(format!("ARM implementer {} part {}", field("CPU implementer")?, field("CPU part")?))
    };
    field("model name").or_else(arm)
}

pub(super) fn governor(root: &Entry, cpu: CpuId) -> Option<String> {
    root.join(CPU_FOLDER).text(&format!("cpu{cpu}/cpufreq/scaling_governor"))
}

pub(super) fn huge_pages(root: &Entry) -> Option<String> {
    huge_page_mode(root, "enabled")
}

/// The chosen word of `always [madvise] never`.
pub(super) fn huge_page_mode(root: &Entry, file: &str) -> Option<String> {
    let choices = root.join(HUGE_PAGE_FOLDER).text(file)?;
    Some(choices.split_once('[')?.1.split_once(']')?.0.to_owned())
}

/// It is 2 MiB with pages of 4 KiB, 32 MiB with 16 KiB, and 512 MiB with 64 KiB.
pub(super) fn huge_page_bytes(root: &Entry) -> Option<Bytes> {
    let bytes = root.join(HUGE_PAGE_FOLDER).number("hpage_pmd_size");
    bytes.filter(|bytes: &u64| bytes.is_power_of_two()).map(Bytes)
}

pub(super) fn numa_balancing(root: &Entry) -> Option<bool> {
    root.number("proc/sys/kernel/numa_balancing").map(|mode: u8| mode > 0)
}

fn settings(root: &Entry, cpu: CpuId) -> BTreeMap<String, String> {
    let cpus = root.join(CPU_FOLDER);
    let switch = |on: bool| if on { "on" } else { "off" }.to_owned();
    let intel_boost = cpus.number::<u8>("intel_pstate/no_turbo").map(|off| off == 0);
    let boost = intel_boost.or_else(|| cpus.number::<u8>("cpufreq/boost").map(|on| on != 0));
    let settings = [
        ("bios", root.text("sys/class/dmi/id/bios_version")),
        ("boost", boost.map(switch)),
        ("governor", governor(root, cpu)),
        ("huge_pages", huge_pages(root)),
        ("microcode", root.field("proc/cpuinfo", "microcode")),
        ("numa_balancing", numa_balancing(root).map(switch)),
        ("smt", cpus.number("smt/active").map(|active: u8| switch(active > 0))),
    ];
    settings.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}
