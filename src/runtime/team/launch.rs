//! Joining the processes that a launcher started, and leaving them together.

use std::fmt::Display;
use std::sync::Arc;

use super::Team;
use super::communicator::{Communicator, Transport};
use crate::error::{Error, Result};

/// The variables in which a launcher gives a process its rank, and the number of ranks.
#[derive(Clone, Copy)]
struct Launcher {
    rank: &'static str,
    size: &'static str,
    /// Whether that number is only of the ranks on this node.
    counts_one_node: bool,
}

impl Launcher {
    const fn new(rank: &'static str, size: &'static str) -> Self {
        Self { rank, size, counts_one_node: false }
    }
}

/// `srun` also starts tasks that have nothing to do with MPI.
const SLURM: Launcher = Launcher::new("SLURM_PROCID", "SLURM_STEP_NUM_TASKS");

/// The others may themselves be started by `srun`, so it comes last.
const LAUNCHERS: [Launcher; 7] = [
    Launcher::new("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    // Hydra, which starts MPICH and Intel MPI, and `srun --mpi=pmi2`.
    Launcher::new("PMI_RANK", "PMI_SIZE"),
    Launcher::new("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    // Hydra, when its ranks reach it through a port.
    Launcher { counts_one_node: true, ..Launcher::new("PMI_ID", "MPI_LOCALNRANKS") },
    Launcher { counts_one_node: true, ..Launcher::new("PALS_RANKID", "PALS_LOCAL_SIZE") },
    Launcher::new("PMIX_RANK", SLURM.size),
    SLURM,
];

/// How this process was started, if it is or may be one of several.
pub(crate) struct Launch {
    pub rank: usize,
    /// The ranks that there are at least.
    pub size: usize,
    launcher: Launcher,
}

impl Launch {
    fn find() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
        let read = |launcher: Launcher| {
            let rank = number(launcher.rank)?;
            let size = number(launcher.size).or(launcher.counts_one_node.then_some(1))?;
            Some(Self { rank, size: size.max(rank.saturating_add(1)), launcher })
        };
        let launch = LAUNCHERS.into_iter().find_map(read)?;
        // Only MPI can tell whether there are other nodes.
        (launch.size > 1 || (launch.launcher.counts_one_node && cfg!(feature = "mpi"))).then_some(launch)
    }

    /// The same, but only for ranks that are surely meant to work together.
    #[cfg(feature = "cli")]
    pub fn by_mpi() -> Option<Self> {
        Self::find().filter(|launch| cfg!(feature = "mpi") && launch.size > 1 && launch.launcher.rank != SLURM.rank)
    }

    fn refusal(&self, cause: &str, remedy: &str) -> Error {
        let Launcher { rank, size, counts_one_node } = self.launcher;
        let (more, variable) = if counts_one_node { (" or more", rank) } else { ("", size) };
        Error::settings(
            format!("this is one of {}{more} MPI ranks, but {cause}, so each would repeat the whole fit", self.size),
            format!("{remedy}, or run one process. If the ranks are meant to work apart, unset {variable}"),
        )
    }

    #[cfg(feature = "mpi")]
    fn join(&self) -> Result<Membership> {
        let world = super::mpi::World::join()?;
        if world.size() < self.size {
            let remedy = "Use the mpirun of the MPI that built it, or srun with --mpi=pmix";
            return Err(self.refusal("its MPI library sees no others", remedy));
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
