// Package demo runs a few statements on three servers on loopback, and prints
// what the user got beside what each server saw. Every figure comes from the
// recorded messages.
package demo

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"

	_ "github.com/pmcdb/pmcdb/driver" // the product on show
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/view"
)

var departments = []struct {
	name  string
	staff []string
}{
	{"Sales", []string{"Alice", "Bruno", "Chloe", "Dmitri", "Elena"}},
	{"Finance", []string{"Farid", "Grace", "Hiroshi"}},
	{"Legal", []string{"Ingrid", "Jamal"}},
	{"Research", []string{"Kwame", "Lucia"}},
	{"Security", []string{"Mateo"}},
}

const schema = `CREATE TABLE staff (employee TEXT, department TEXT);
	CREATE INDEX by_department ON staff (department)`

var steps = []struct{ title, statement string }{
	{"A search", "SELECT employee FROM staff WHERE department = 'Legal'"},
	{"The same search again", "SELECT employee FROM staff WHERE department = 'Legal'"},
	{"A search that finds nobody", "SELECT employee FROM staff WHERE department = 'Marketing'"},
	{"An insert", "INSERT INTO staff VALUES ('Nadia', 'Legal')"},
	{"A delete", "DELETE FROM staff WHERE department = 'Security'"},
}

// A session is the demo's deployment, and all that its servers have seen.
type session struct {
	out     strings.Builder
	servers *view.Deployment
	db      *sql.DB
	seen    view.View
	matched []uint32 // by the last search
}

// Run gives the demonstration. It leaves no file behind.
func Run(ctx context.Context, out io.Writer) (err error) {
	s := &session{}
	if s.servers, err = view.Start(ctx, view.Config{}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.servers.Close()) }()
	if s.db, err = sql.Open("pmcdb", fmt.Sprintf("%s?lambda=%d&scan=deny", s.servers.DSN(), len(departments))); err != nil {
		return err
	}
	defer s.db.Close()

	if err := s.load(ctx); err != nil {
		return err
	}
	for i, step := range steps {
		s.printf("\n%d. %s\n   %s\n", i+1, step.title, step.statement)
		if err := s.show(ctx, step.statement); err != nil {
			return err
		}
	}
	if err := s.conclude(); err != nil {
		return err
	}
	_, err = io.WriteString(out, s.out.String())
	return err
}

func (s *session) printf(format string, args ...any) { fmt.Fprintf(&s.out, format, args...) }

func (s *session) take() view.View {
	v := s.servers.Take()
	s.seen = append(s.seen, v...)
	return v
}

func (s *session) load(ctx context.Context) error {
	s.printf("Three servers are running on loopback:\n")
	s.printf("   SSS  %-16s stores masked records and searches them\n", s.servers.Servers.SSS[0])
	s.printf("   IWS  %-16s holds the masks' seeds, and never sees a record\n", s.servers.Servers.IWS[0])
	s.printf("   RSS  %-16s shuffles and re-masks the records for each search\n", s.servers.Servers.RSS[0])
	if _, err := s.db.ExecContext(ctx, schema); err != nil {
		return err
	}
	var counts []string
	for _, d := range departments {
		counts = append(counts, fmt.Sprintf("%s %d", d.name, len(d.staff)))
		for _, employee := range d.staff {
			if _, err := s.db.ExecContext(ctx, "INSERT INTO staff VALUES (?, ?)", employee, d.name); err != nil {
				return err
			}
		}
	}
	s.take()
	s.printf("\nThe staff table has %s.\n", strings.Join(counts, ", "))
	s.printf("It has one index by row id, and one that pads each department to the largest with dummies.\n")
	return nil
}

// show runs a statement, and prints its outcome and each server's view of it.
func (s *session) show(ctx context.Context, statement string) error {
	run := s.exec
	if strings.HasPrefix(statement, "SELECT") {
		run = s.query
	}
	got, err := run(ctx, statement)
	if err != nil {
		return err
	}
	v := s.take()
	if lookups := v.Lookups(); len(lookups) > 0 {
		s.matched = lookups[0].Positions
	}
	s.printf("   You got  %s\n", got)
	s.printf("   SSS saw  %s\n", sentence(sssSaw(v)))
	s.printf("   IWS saw  %s\n", sentence(iwsSaw(v)))
	s.printf("   RSS saw  %s\n", sentence(rssSaw(v)))
	return nil
}

func (s *session) exec(ctx context.Context, statement string) (string, error) {
	result, err := s.db.ExecContext(ctx, statement)
	if err != nil {
		return "", err
	}
	n, err := result.RowsAffected()
	return plural(int(n), "row") + " changed", err
}

func (s *session) query(ctx context.Context, statement string) (string, error) {
	rows, err := s.db.QueryContext(ctx, statement)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var names []string
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return "", err
		}
		names = append(names, name)
	}
	if len(names) == 0 {
		return "no rows", rows.Err()
	}
	return plural(len(names), "row") + ": " + strings.Join(names, ", "), rows.Err()
}

// conclude looks for the plaintext in all messages and files, and fails if it is there.
func (s *session) conclude() error {
	everything, err := s.seen.Bytes()
	if err != nil {
		return err
	}
	for _, server := range cluster.Roles {
		files, err := view.Files(s.servers.Folder(server))
		if err != nil {
			return err
		}
		everything = append(everything, files...)
	}
	words := []string{"staff", "employee", "department"}
	for _, d := range departments {
		words = append(append(words, d.name), d.staff...)
	}
	for _, word := range words {
		if bytes.Contains(everything, []byte(word)) {
			return fmt.Errorf("a server saw %q in the clear: please report this as a bug", word)
		}
	}
	s.printf(`
Each search by department matched %d records, real or dummy, at freshly shuffled positions.
None of the table's names or values is in the %d messages or the servers' files.
The servers do see who asks and when, which group, and about how much is written.
To measure that on your own data, run: pmcdb audit FILE.csv --column C
`, len(s.matched), len(s.seen))
	return nil
}
