//! `walras completions`.

use anyhow::Result;
use clap::Args;
use clap_complete::Shell;

use crate::output;

/// Print a script that completes commands and flags in a shell
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras completions bash > ~/.local/share/bash-completion/completions/walras
  walras completions fish > ~/.config/fish/completions/walras.fish")]
pub(crate) struct Completions {
    /// The shell to write for
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, mut cli: clap::Command) -> Result<()> {
        // The generator panics when a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli, "walras", &mut script);
        Ok(output::line(String::from_utf8_lossy(&script).trim_end())?)
    }
}
