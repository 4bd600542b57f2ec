//! Software events stand in for the hardware's: they open, inherit and read through the same calls.

use std::process::Command;

use perf_event::events::Software;

use super::*;
use crate::system::fake::{self, Tree};

const SOFTWARE: u32 = 1;
const PAGE_FAULTS: Code = Code(SOFTWARE, Software::PAGE_FAULTS as u64);
const NO_SUCH_EVENT: Code = Code(SOFTWARE, 999);

/// Page faults as "misses", beside an event that is refused. `None` where the call is forbidden.
fn page_faults(scope: Scope) -> Option<ThreadCounters> {
    if !fake::counters_open() {
        return None;
    }
    let codes = [vec![NO_SUCH_EVENT], vec![], vec![PAGE_FAULTS], vec![]];
    Some(ThreadCounters::open_codes(codes, scope).unwrap())
}

fn touch_pages(count: usize) {
    for _ in 0..count {
        memmap2::MmapMut::map_anon(1).unwrap()[0] = 1;
    }
}

fn misses(counters: &mut ThreadCounters) -> f64 {
    counters.read().last_level_misses.unwrap()
}

#[test]
fn a_refused_event_is_missing_and_does_not_silence_the_others() {
    let Some(mut counters) = page_faults(Scope::Thread) else { return };
    touch_pages(1000);
    counters.restart();
    touch_pages(300);
    assert!((300.0..1000.0).contains(&misses(&mut counters)));
    assert_eq!(counters.read().cycles, None);
}

#[test]
fn where_no_event_opens_the_kernels_refusal_is_returned() {
    assert!(
        ThreadCounters::open_codes([(); 4].map(|()| vec![NO_SUCH_EVENT]), Scope::Thread).is_err()
    );
}

#[test]
fn a_program_that_ran_before_is_not_counted() {
    let Some(mut counters) = page_faults(Scope::Programs) else { return };
    let run = |script| assert!(Command::new("sh").args(["-c", script]).status().unwrap().success());
    let ((), many) = counters.during(|| run("for n in 1 2 3 4 5 6; do sh -c :; done"));
    let ((), one) = counters.during(|| run(":"));
    assert!(many.last_level_misses.unwrap() > 3.0 * one.last_level_misses.unwrap());
}

#[test]
fn the_counters_know_whether_they_leave_out_the_os_kernel() {
    let Some(counters) = page_faults(Scope::Thread) else { return };
    assert_eq!(counters.counts_os_kernel(), open(PAGE_FAULTS, Scope::Thread, true).is_ok());
}

#[test]
fn programs_are_counted_with_their_children_and_we_are_not() {
    let Some(mut counters) = page_faults(Scope::Programs) else { return };
    touch_pages(100);
    assert_eq!(counters.read().last_level_misses, None);
    let mut count = |script| {
        counters.restart();
        assert!(Command::new("sh").args(["-c", script]).status().unwrap().success());
        misses(&mut counters)
    };
    assert!(count("for n in 1 2 3 4 5 6; do sh -c :; done") > 3.0 * count(":"));
    // Counters that the kernel could swap with a child's went dead after about 1 program in 100.
    assert!((0..300).all(|_| count(":") > 0.0));
}

#[test]
fn multiplexing_is_scaled_and_never_ran_is_missing() {
    let reading = |count, running_ns| Reading { count, enabled_ns: 100, running_ns };
    assert_eq!(scaled(&[reading(10, 25)]), Some(40.0));
    assert_eq!(scaled(&[reading(0, 0)]), None);
    // A program that moved between two classes of core was counted all the time.
    assert_eq!(scaled(&[reading(30, 60), reading(10, 40)]), Some(40.0));
    assert_eq!(scaled(&[reading(30, 50), reading(0, 0)]), Some(60.0));
}

#[test]
fn each_class_of_core_is_counted_on_its_own_unit() {
    let tree = Tree::new([0, 8]);
    for (name, id, cpus) in [("cpu_core", "4", "0"), ("cpu_atom", "10", "8")] {
        tree.unit(name, &[("type", id), ("cpus", cpus), ("caps/pmu_name", "alderlake_hybrid")]);
    }
    let host = tree.host();
    let [_, _, misses, stalls] = codes(host.counter_unit(CpuId(8)));
    assert_eq!((misses, stalls), (vec![Code(0, 10 << 32 | 3)], vec![]));
    // The unit without a stall event does not cost the other its own.
    let [cycles, _, _, stalls] = codes(&host.counter_units);
    assert_eq!(cycles, [Code(0, 10 << 32), Code(0, 4 << 32)]);
    assert_eq!(stalls, [Code(4, 0x0600_06a3)]);
}

#[test]
fn a_worker_holds_two_descriptors_and_none_without_a_stall_event_or_room() {
    if !fake::counters_open() {
        return;
    }
    let held = |host: &Host| {
        let counters = ThreadCounters::of_stalls(host, CpuId(0));
        counters.map_or(0, |counters| counters.events.iter().map(|event| event.0.len()).sum())
    };
    let tree = Tree::new([0]);
    assert_eq!(held(&tree.host()), 0);
    tree.software_unit();
    let mut host = tree.host();
    assert_eq!(held(&host), 2);
    // Under a higher limit, the list alone would take gigabytes.
    let too_many = descriptors::raised_limit() / DESCRIPTORS_PER_THREAD + 1;
    if too_many < 1 << 20 {
        host.allowed = vec![host.allowed[0]; too_many as usize];
        assert_eq!(held(&host), 0);
    }
}

#[test]
fn a_refusal_is_put_down_to_what_caused_it() {
    let remedy = |errno, paranoid: i32, seccomp: u8| {
        let tree = Tree::new([0]);
        tree.set("proc/sys/kernel/perf_event_paranoid", paranoid);
        tree.set("proc/self/status", format!("Seccomp:\t{seccomp}"));
        Refusal::of(&io::Error::from_raw_os_error(errno), &tree.host().root).remedy()
    };
    assert!(remedy(libc::EACCES, 4, 0).contains("CAP_PERFMON is not enough"));
    assert!(remedy(libc::EPERM, 2, 2).contains("seccomp"));
    assert!(remedy(libc::EPERM, 3, 2).contains("CAP_SYS_ADMIN"));
    assert!(remedy(libc::EACCES, 2, 0).contains("SELinux"));
    assert!(remedy(libc::ENOENT, 2, 2).contains("virtual PMU"));
}

#[test]
fn doctor_names_a_seccomp_filter_that_refuses_the_counters() {
    let tree = Tree::new([0]);
    tree.set("proc/self/status", "Seccomp:\t2");
    let diagnose = || tree.live_host().diagnose();
    let Some(diagnosis) = fake::forbidding(libc::SYS_perf_event_open, diagnose) else { return };
    let check = diagnosis.checks.iter().find(|check| check.name == "counters").unwrap();
    assert_eq!(check.found, "not permitted by a seccomp filter");
}

#[test]
fn a_stall_event_that_reads_zero_gives_no_share() {
    let counts =
        |stalls| Counts { cycles: Some(100.0), memory_stalls: Some(stalls), ..Counts::default() };
    assert_eq!([0.0, 40.0].map(|stalls| counts(stalls).stall_share()), [None, Some(0.4)]);
}
