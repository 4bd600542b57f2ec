//! The interface between calibration and a machine, from [`contend_experiment`].

pub use contend_experiment::{
    Disturbance, Experiment, Group, GroupSample, Machine, MachineError, Sample, Stores,
    StreamKernel, Workload,
};
