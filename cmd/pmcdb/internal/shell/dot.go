package shell

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/script"
)

const help = `.headers on|off     Print column names in list and csv mode
.help               Show this list
.indexes [TABLE]    List the indexes, or those of tables LIKE a pattern
.mode [MODE]        Show or set the output: table, list, csv, csv-raw or json
.quit               Leave, as do .exit and Ctrl-D
.schema [TABLE]     Show the CREATE statements, or those of tables LIKE a pattern
.tables [TABLE]     List the tables and views, or those LIKE a pattern
.timer on|off       Show how long each statement takes
`

var dotCommands = []string{".exit", ".headers", ".help", ".indexes", ".mode", ".quit", ".schema", ".tables", ".timer"}

// matching returns the dot commands that start with prefix.
func matching(prefix string) []string {
	return slices.DeleteFunc(slices.Clone(dotCommands), func(name string) bool { return !strings.HasPrefix(name, prefix) })
}

// dot runs a dot command, whose name may be cut short while it is the only match.
func (s *Shell) dot(ctx context.Context, line string) error {
	name := strings.Fields(line)[0]
	arg := strings.Trim(line[len(name):], " \t;'\"")
	names := matching(name)
	if len(names) != 1 {
		return fmt.Errorf("unknown command %q: .help lists the commands", name)
	}
	switch names[0] {
	case ".headers":
		return setSwitch(&s.headers, ".headers", arg)
	case ".timer":
		return setSwitch(&s.timer, ".timer", arg)
	case ".mode":
		return s.setMode(arg)
	case ".tables":
		return s.listNames(ctx, `type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'`, arg)
	case ".indexes":
		return s.listNames(ctx, `type = 'index'`, arg)
	case ".schema":
		return s.printSchema(ctx, arg)
	case ".help":
		s.print(help)
		return nil
	default:
		if arg != "" {
			return fmt.Errorf("%s takes no argument", names[0])
		}
		return errQuit
	}
}

func setSwitch(setting *bool, command, arg string) error {
	on := strings.EqualFold(arg, "on")
	if !on && !strings.EqualFold(arg, "off") {
		return fmt.Errorf("usage: %s on|off", command)
	}
	*setting = on
	return nil
}

func (s *Shell) setMode(mode string) error {
	switch {
	case mode == "":
		s.print("current output mode: " + s.mode + "\n")
	case modes[mode] == nil:
		return fmt.Errorf("unknown mode %q: choose from %s", mode, strings.Join(slices.Sorted(maps.Keys(modes)), ", "))
	default:
		s.mode = mode
	}
	return nil
}

// schemaRows selects from both schemas the objects of tables that are LIKE ?1, or all if it is empty.
const schemaRows = `(SELECT *, 0 AS temporary, rowid AS position FROM sqlite_master
	UNION ALL SELECT *, 1, rowid FROM sqlite_temp_master) WHERE (?1 = '' OR tbl_name LIKE ?1)`

func (s *Shell) listNames(ctx context.Context, condition, pattern string) error {
	query := "SELECT iif(temporary, 'temp.', '') || name FROM " + schemaRows + " AND " + condition + " ORDER BY 1"
	for row, err := range rawsql.Query(ctx, s.conn, query, pattern) {
		if err != nil {
			return err
		}
		s.print(s.safe(row[0].Text()) + "\n")
	}
	return nil
}

func (s *Shell) printSchema(ctx context.Context, pattern string) error {
	query := "SELECT sql FROM " + schemaRows + " AND sql NOT NULL ORDER BY temporary, position"
	for row, err := range rawsql.Query(ctx, s.conn, query, pattern) {
		if err != nil {
			return err
		}
		s.print(s.safe(script.Terminate(row[0].Text())) + "\n")
	}
	return nil
}
