package twin

import (
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"
)

// Step is one line of a case file. conformance/README.md gives the format.
type Step struct {
	Line    string // as written
	Number  int
	Reopen  bool // close both databases and open them with Options
	Options string
	SQL     string
	Args    []any
	Fails   bool           // SQLite is meant to give an error
	MayFail bool           // some versions of SQLite give one
	Refused *regexp.Regexp // pmcdb alone runs it, and must give this error
	Shows   *regexp.Regexp // pmcdb alone runs it, and must give these rows
}

// Parse reads a case file.
func Parse(script string) ([]Step, error) {
	var steps []Step
	for i, line := range strings.Split(script, "\n") {
		step := Step{Line: line, Number: i + 1}
		if options, ok := strings.CutPrefix(line, "-- open:"); ok {
			step.Reopen, step.Options = true, strings.TrimSpace(options)
		} else if strings.TrimSpace(line) == "" || strings.HasPrefix(line, "--") {
			continue
		} else if err := step.parseStatement(line); err != nil {
			return nil, fmt.Errorf("line %d: %w", step.Number, err)
		}
		steps = append(steps, step)
	}
	return steps, nil
}

func (s *Step) parseStatement(line string) (err error) {
	line, s.Fails = strings.CutSuffix(line, " -- fails")
	line, s.MayFail = strings.CutSuffix(line, " -- may fail")
	if line, s.Refused, err = cutPattern(line, " -- refused: "); err != nil {
		return err
	}
	if line, s.Shows, err = cutPattern(line, " -- shows: "); err != nil {
		return err
	}
	var args string
	if s.SQL, args, _ = strings.Cut(line, " -- args: "); args == "" {
		return nil
	}
	decoder := json.NewDecoder(strings.NewReader(args))
	decoder.UseNumber()
	if err := decoder.Decode(&s.Args); err != nil {
		return err
	}
	for i := range s.Args {
		if s.Args[i], err = argument(s.Args[i]); err != nil {
			return err
		}
	}
	return nil
}

func cutPattern(line, mark string) (string, *regexp.Regexp, error) {
	before, pattern, found := strings.Cut(line, mark)
	if !found {
		return line, nil, nil
	}
	compiled, err := regexp.Compile("(?is)" + pattern)
	return before, compiled, err
}

// argument turns a decoded JSON value into what a program would bind.
func argument(decoded any) (any, error) {
	switch v := decoded.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n, nil
		}
		return v.Float64()
	case map[string]any:
		if text, ok := v["blob"].(string); ok {
			return hex.AppendDecode([]byte{}, []byte(text))
		}
		if text, ok := v["time"].(string); ok {
			return time.Parse(time.RFC3339Nano, text)
		}
		if name, ok := v["name"].(string); ok {
			inner, err := argument(v["value"])
			return sql.Named(name, inner), err
		}
		return nil, fmt.Errorf("argument %v is not a blob, a time or a name", v)
	}
	return decoded, nil
}

var (
	givesRows = regexp.MustCompile(`(?is)^(\s|/\*.*?\*/)*(SELECT|VALUES|PRAGMA|EXPLAIN|WITH)\b`)
	returning = regexp.MustCompile(`(?i)\bRETURNING\b`)
)

// On runs the statement as a program would: through Query if it can give
// rows, and otherwise through Exec.
func (s Step) On(runner Runner) Outcome {
	if returning.MatchString(s.SQL) {
		outcome := Query(runner, s.SQL, s.Args...)
		if outcome.Err != nil {
			// SQLite hands out rows before it commits, and pmcdb after. Those
			// of a write that then fails stand for nothing.
			return Outcome{Err: outcome.Err}
		}
		return outcome
	}
	if givesRows.MatchString(s.SQL) {
		return Query(runner, s.SQL, s.Args...)
	}
	return Exec(runner, s.SQL, s.Args...)
}
