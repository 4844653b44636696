package main

import "github.com/spf13/cobra"

var builtinExamples = map[string]string{
	"help":       "  pmcdb help import",
	"completion": "  source <(pmcdb completion bash)",
	"bash":       "  pmcdb completion bash > /etc/bash_completion.d/pmcdb",
	"zsh":        `  pmcdb completion zsh > "${fpath[1]}/_pmcdb"`,
	"fish":       "  pmcdb completion fish > ~/.config/fish/completions/pmcdb.fish",
	"powershell": "  pmcdb completion powershell | Out-String | Invoke-Expression",
}

// addBuiltins adds cobra's help and completion commands, with the examples
// that they lack.
func addBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	walk(root, func(cmd *cobra.Command) {
		if cmd.Example == "" {
			cmd.Example = builtinExamples[cmd.Name()]
		}
	})
}
