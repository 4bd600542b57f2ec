//! Records in a machine's description that memory could not be bound to its nodes.

use contend_formats::machine::MachineDescription;

const SETTING: &str = "memory_binding";
const FORBIDDEN: &str = "forbidden";

/// Notes that the system refuses memory policies, as Docker does without CAP_SYS_NICE.
pub fn note_binding_forbidden(machine: &mut MachineDescription) {
    machine.settings.insert(SETTING.into(), FORBIDDEN.into());
}

/// Whether that was noted. `numactl` then fails there.
pub fn is_binding_forbidden(machine: &MachineDescription) -> bool {
    machine.settings.get(SETTING).is_some_and(|value| value == FORBIDDEN)
}
