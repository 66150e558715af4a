//! Joining the processes that a launcher started, and leaving them together.

use std::fmt::Display;
use std::sync::Arc;

use super::Team;
use super::communicator::{Communicator, Transport};
use crate::error::{Error, Result};

/// The variables in which a launcher gives the number of ranks, and a process's own.
struct Launcher {
    size: &'static str,
    rank: &'static str,
}

/// Open MPI; MPICH, Intel MPI and `srun --mpi=pmi2`; MVAPICH; and `srun --mpi=pmix`.
const LAUNCHERS: [Launcher; 4] = [
    Launcher { size: "OMPI_COMM_WORLD_SIZE", rank: "OMPI_COMM_WORLD_RANK" },
    Launcher { size: "PMI_SIZE", rank: "PMI_RANK" },
    Launcher { size: "MV2_COMM_WORLD_SIZE", rank: "MV2_COMM_WORLD_RANK" },
    Launcher { size: "SLURM_STEP_NUM_TASKS", rank: "PMIX_RANK" },
];

/// How this process was started, if as one of several.
struct Launch {
    size: usize,
    rank: usize,
    variable: &'static str,
}

impl Launch {
    fn find() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.parse().ok();
        let read = |Launcher { size, rank }| Some(Self { size: number(size)?, rank: number(rank)?, variable: size });
        LAUNCHERS.into_iter().find_map(read).filter(|launch| launch.size > 1)
    }

    fn refusal(&self, cause: &str, remedy: &str) -> Error {
        Error::settings(
            format!("this is one of {} MPI ranks, but {cause}, so each would repeat the whole fit", self.size),
            format!("{remedy}, or run one process. If the ranks are meant to work apart, unset {}", self.variable),
        )
    }

    #[cfg(feature = "mpi")]
    fn join(&self) -> Result<Membership> {
        let world = super::mpi::World::join()?;
        if world.size() == 1 {
            return Err(self.refusal("its MPI library sees no others", "Use the mpirun of the MPI that built it"));
        }
        Ok(Membership::new(Box::new(world)))
    }

    #[cfg(not(feature = "mpi"))]
    fn join(&self) -> Result<Membership> {
        Err(self.refusal("this build has no MPI", "Build it with --features mpi"))
    }
}

/// A place in a team, which is left in good order even by a panic.
pub(super) struct Membership(Team);

impl Membership {
    #[cfg_attr(not(any(test, feature = "mpi")), expect(dead_code, reason = "only MPI gives a transport"))]
    pub fn new(transport: Box<dyn Transport>) -> Self {
        Self(Team {
            members: 0..transport.size(),
            communicator: Some(Arc::new(Communicator::new(transport))),
            division: 0,
        })
    }

    pub fn run<T, E: From<Error> + Display>(
        self,
        work: impl FnOnce(&Team) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let outcome = work(&self.0);
        let others = self.leave(outcome.as_ref().err().map(E::to_string));
        outcome.and_then(|value| Ok(others.map(|()| value)?))
    }

    fn leave(&self, error: Option<String>) -> Result<()> {
        let Some(communicator) = &self.0.communicator else { return Ok(()) };
        communicator.announce_exit(error);
        communicator.wait_for_exits()
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        // After `run` this does nothing, and in a panic there is nobody to tell of an error.
        let _ = self.leave(Some("it ended unexpectedly. Report this as a bug".to_owned()));
    }
}

impl Team {
    /// Runs `work` with the ranks that `mpirun` or `srun` started, or else with this process alone.
    ///
    /// An error on one rank ends the work of all, and is returned on each. Several ranks need the
    /// feature `mpi`, and are refused without it. MPI can be joined only once in a process.
    pub fn run<T, E: From<Error> + Display>(
        work: impl FnOnce(&Self) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        Launch::find().map_or_else(|| Ok(Membership(Self::default())), |launch| launch.join())?.run(work)
    }

    /// Whether a launcher started this process as a rank other than 0. It needs no MPI.
    pub fn is_launched_as_follower() -> bool {
        Launch::find().is_some_and(|launch| launch.rank > 0)
    }
}
