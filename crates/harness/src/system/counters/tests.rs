//! Software events stand in for the hardware's: they open, inherit and read through the same calls.

use std::process::Command;

use perf_event::events::Software;

use super::*;
use crate::prerequisite;

const SOFTWARE: u32 = 1;
const PAGE_FAULTS: Code = Code(SOFTWARE, Software::PAGE_FAULTS as u64);
const NO_SUCH_EVENT: Code = Code(SOFTWARE, 999);

/// Page faults as "misses", beside an event that is refused. `None` where the call is forbidden.
fn page_faults(scope: Scope) -> Option<ThreadCounters> {
    let opens = Builder::new().kind(Software::DUMMY).build().is_ok();
    // qemu-user has no such call, and the same tests run natively in another step.
    let is_emulated = std::env::var_os("CONTEND_TEST_EMULATED").is_some();
    if (is_emulated && !opens) || !prerequisite::met("perf_event_open", opens) {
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
fn new_threads_are_counted_only_when_asked_for() {
    let Some(mut own) = page_faults(Scope::Thread) else { return };
    let mut all = page_faults(Scope::NewThreads).unwrap();
    std::thread::spawn(|| touch_pages(1000)).join().unwrap();
    assert!(misses(&mut own) < 1000.0 && misses(&mut all) >= 1000.0);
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
    let unit = |id, cpu, memory_stalls| CounterUnit { id, cpus: Some([cpu].into()), memory_stalls };
    let units = [unit(4, 0, Some(0x0600_06a3)), unit(10, 8, None)];
    let [_, _, misses, stalls] = codes(&units, &[CpuId(8)]);
    assert_eq!((misses, stalls), (vec![Code(0, 10 << 32 | 3)], vec![Code(0, 10 << 32 | 8)]));
    let [cycles, _, _, stalls] = codes(&units, &[CpuId(0), CpuId(8)]);
    assert_eq!(cycles, [Code(0, 4 << 32), Code(0, 10 << 32)]);
    assert_eq!(stalls[0], Code(4, 0x0600_06a3));
    assert_eq!(codes(&units[..1], &[CpuId(0)])[1], [Code(0, 1)]);
}

#[test]
fn a_stall_event_that_reads_zero_gives_no_share() {
    let counts =
        |stalls| Counts { cycles: Some(100.0), memory_stalls: Some(stalls), ..Counts::default() };
    assert_eq!([0.0, 40.0].map(|stalls| counts(stalls).stall_share()), [None, Some(0.4)]);
}
