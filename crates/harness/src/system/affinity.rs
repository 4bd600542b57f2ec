//! Reads and sets the CPUs that a thread may run on, on machines of any size.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::io;

use contend_formats::units::{CpuId, NodeId};
use libc::c_ulong;

use super::error::Error;
use super::sysroot::MAX_CPUS;
use crate::experiment::MachineError;

/// The CPUs that the C library's fixed `cpu_set_t` holds.
const CPU_SETSIZE: u32 = 1024;

/// The memory policy that allows only the given nodes.
const MPOL_BIND: libc::c_long = 2;

/// A set of CPUs or nodes in the kernel's form.
#[derive(Debug, Clone)]
struct Mask(Vec<c_ulong>);

/// Where a program may run, and where its memory must be. The default confines nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Confinement {
    cpus: Option<Mask>,
    memory: Option<Mask>,
}

impl Confinement {
    pub(crate) fn new(cpus: &[CpuId], memory_node: Option<NodeId>) -> Self {
        Self {
            cpus: (!cpus.is_empty()).then(|| Mask::of(cpus.iter().map(|cpu| cpu.0))),
            memory: memory_node.map(|node| Mask::of([node.0])),
        }
    }

    /// Why the system refuses this confinement, if it does. A thread that then ends tries it.
    pub(crate) fn refusal(&self) -> Option<io::Error> {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().spawn_scoped(scope, || self.apply());
            thread.ok()?.join().ok()?.err()
        })
    }

    /// Confines the calling thread. It does not allocate, so a child may call it before `exec`.
    pub(crate) fn apply(&self) -> io::Result<()> {
        self.cpus.as_ref().map_or(Ok(()), Mask::apply)?;
        let Some(Mask(nodes)) = &self.memory else { return Ok(()) };
        let bits = size_of_val(&**nodes) * 8 + 1;
        // SAFETY: the kernel reads one bit fewer than it is told, which is what the vector holds.
        succeeded(unsafe {
            libc::syscall(libc::SYS_set_mempolicy, MPOL_BIND, nodes.as_ptr(), bits)
        })
    }
}

fn succeeded(status: impl Into<i64>) -> io::Result<()> {
    if status.into() == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

impl Mask {
    fn of(ids: impl IntoIterator<Item = u32>) -> Self {
        let mut words = Vec::new();
        for id in ids.into_iter().filter(|&id| id < MAX_CPUS) {
            let word = (id / c_ulong::BITS) as usize;
            words.resize(words.len().max(word + 1), 0);
            words[word] |= 1 << (id % c_ulong::BITS);
        }
        Self(words)
    }

    fn apply(&self) -> io::Result<()> {
        // SAFETY: the kernel reads as many bytes as the vector holds.
        let status =
            unsafe { libc::sched_setaffinity(0, size_of_val(&*self.0), self.0.as_ptr().cast()) };
        succeeded(status)
    }

    fn cpus(&self) -> BTreeSet<u32> {
        let bits = self.0.iter().flat_map(|word| (0..c_ulong::BITS).map(move |n| word >> n & 1));
        bits.zip(0..).filter(|&(bit, _)| bit == 1).map(|(_, cpu)| cpu).collect()
    }

    /// Calls `fill` with ever larger masks: the kernel refuses one that is smaller than its own.
    fn grown(mut fill: impl FnMut(&mut [c_ulong]) -> io::Result<()>) -> io::Result<Self> {
        let mut cpus = CPU_SETSIZE;
        loop {
            let mut words = vec![0; (cpus / c_ulong::BITS) as usize];
            match fill(&mut words) {
                Err(e) if e.raw_os_error() == Some(libc::EINVAL) && cpus < MAX_CPUS => cpus *= 2,
                filled => return filled.map(|()| Self(words)),
            }
        }
    }
}

/// The CPUs of the main thread, which is never pinned, whichever thread asks.
pub(super) fn allowed() -> io::Result<BTreeSet<u32>> {
    let main_thread = std::process::id() as libc::pid_t;
    let mask = Mask::grown(|words| {
        let (size, set) = (size_of_val(words), words.as_mut_ptr().cast());
        // SAFETY: the call writes at most `size` bytes, which the slice holds.
        let status = unsafe { libc::sched_getaffinity(main_thread, size, set) };
        succeeded(status)
    });
    Ok(mask?.cpus())
}

/// The CPU that the calling thread is on.
pub(crate) fn current_cpu() -> Option<CpuId> {
    // SAFETY: the call takes no arguments and touches no memory of ours.
    u32::try_from(unsafe { libc::sched_getcpu() }).ok().map(CpuId)
}

/// Pins the calling thread, and checks that it then runs on `cpu`.
pub fn pin(cpu: CpuId) -> Result<(), MachineError> {
    let accepted = if cpu.0 < CPU_SETSIZE {
        core_affinity::set_for_current(core_affinity::CoreId { id: cpu.0 as usize })
    } else {
        Mask::of([cpu.0]).apply().is_ok()
    };
    if accepted && current_cpu() == Some(cpu) {
        return Ok(());
    }
    Err(Error::Pin(cpu).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mask_grows_for_a_kernel_with_4096_cpus() {
        let kernel = Mask::of([3, 1024, 4095]);
        let mask = Mask::grown(|words| {
            let room = words.get_mut(..kernel.0.len());
            room.ok_or(io::Error::from_raw_os_error(libc::EINVAL))?.copy_from_slice(&kernel.0);
            Ok(())
        });
        assert_eq!(mask.unwrap().cpus(), BTreeSet::from([3, 1024, 4095]));
        assert!(Mask::grown(|_| Err(io::Error::from_raw_os_error(libc::EINVAL))).is_err());
    }

    #[test]
    fn a_pinned_worker_still_finds_every_cpu() {
        let before = allowed().unwrap();
        let cpu = CpuId(*before.last().unwrap());
        let worker = std::thread::spawn(move || {
            pin(cpu).unwrap();
            (current_cpu(), allowed().unwrap())
        });
        assert_eq!(worker.join().unwrap(), (Some(cpu), before));
    }

    #[test]
    fn a_pin_that_fails_is_an_error() {
        for cpu in [60_000, u32::MAX] {
            assert!(pin(CpuId(cpu)).unwrap_err().0.contains(&format!("CPU {cpu}")));
        }
    }
}
