//! The pinned threads, which live as long as the machine is open and sleep between jobs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use contend_formats::machine::Core;
use contend_formats::units::CpuId;

use super::error::Error;
use super::options::Options;
use super::worker::Worker;
use crate::system::Host;

type Job = Box<dyn FnOnce(&mut Worker) + Send>;

/// One thread for each CPU in use. The thread that opens the machine is never pinned, so it and
/// the programs that it starts keep all their CPUs.
#[derive(Default)]
pub(super) struct WorkerPool {
    queues: BTreeMap<CpuId, Sender<Job>>,
    threads: Vec<JoinHandle<()>>,
}

/// The result of a job that may still be running.
pub(super) struct Pending<T> {
    cpu: CpuId,
    result: Receiver<Result<T, Error>>,
}

impl<T> Pending<T> {
    pub(super) fn wait(self) -> Result<T, Error> {
        self.result.recv().unwrap_or(Err(Error::WorkerDied(self.cpu)))
    }

    /// Waits for every job, also after one has failed, so that none is still running.
    pub(super) fn wait_for_all(jobs: Vec<Self>) -> Result<Vec<T>, Error> {
        let results: Vec<_> = jobs.into_iter().map(Self::wait).collect();
        results.into_iter().collect()
    }
}

impl WorkerPool {
    /// Adds a pinned worker for each of `threads`, and waits until they are ready.
    pub(super) fn start(
        &mut self,
        host: &Arc<Host>,
        threads: &[Core],
        options: &Options,
    ) -> Result<(), Error> {
        let mut starts = Vec::new();
        for &Core { cpu, .. } in threads {
            let (queue, jobs) = channel::<Job>();
            let (started, result) = channel();
            let (host, options) = (Arc::clone(host), options.clone());
            let serve = move || match Worker::pinned(&host, cpu, &options) {
                Ok(mut worker) => {
                    let _ = started.send(Ok(()));
                    jobs.into_iter().for_each(|job| job(&mut worker));
                }
                Err(error) => drop(started.send(Err(error))),
            };
            let thread = thread::Builder::new().name(format!("contend-{cpu}")).spawn(serve);
            self.threads.push(thread.map_err(|cause| Error::Spawn { cpu, cause })?);
            self.queues.insert(cpu, queue);
            starts.push(Pending { cpu, result });
        }
        Pending::wait_for_all(starts)?;
        Ok(())
    }

    /// Starts `job` on the worker of `cpu`, after those that it already has.
    pub(super) fn submit<T: Send + 'static>(
        &self,
        cpu: CpuId,
        job: impl FnOnce(&mut Worker) -> Result<T, Error> + Send + 'static,
    ) -> Pending<T> {
        let (finished, result) = channel();
        if let Some(queue) = self.queues.get(&cpu) {
            // A job that is never run drops its sender, which `wait` reports.
            let _ = queue.send(Box::new(move |worker| drop(finished.send(job(worker)))));
        }
        Pending { cpu, result }
    }
}

impl Drop for WorkerPool {
    fn drop(&mut self) {
        self.queues.clear();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
