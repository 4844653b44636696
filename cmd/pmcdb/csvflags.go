package main

import (
	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/csvfile"
)

// addCSVFlags declares the flags that the CSV reader's messages refer to.
func addCSVFlags(cmd *cobra.Command, opts *csvfile.Options) {
	flags := cmd.Flags()
	flags.StringVar(&opts.Encoding, "encoding", "", "the CSV file's `encoding`, such as windows-1252 (default UTF-8 or UTF-16)")
	flags.StringVar(&opts.Delimiter, "delimiter", "", "the `character` between fields, or tab (default: detected)")
	flags.IntVar(&opts.HeaderLine, "header-line", 0, "the `line` that names the columns (default: detected)")
	flags.BoolVar(&opts.NoHeader, "no-header", false, "no line names the columns; call them column_1, column_2, ...")
	flags.IntVar(&opts.FirstLine, "first-line", 0, "leave out the rows above this `line`")
	flags.IntVar(&opts.LastLine, "last-line", 0, "leave out the rows below this `line`")
	flags.BoolVar(&opts.Trim, "trim", false, "remove the spaces around values")
	flags.BoolVar(&opts.Verbatim, "verbatim", false, "keep spaces after separators, and CRLF inside values")
	flags.BoolVar(&opts.Lenient, "lenient", false, "accept stray quotation marks and short rows")
	flags.StringArrayVar(&opts.Types, "type", nil, "store a `column=type` as integer, real or text (repeatable)")
}
