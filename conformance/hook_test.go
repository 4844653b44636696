package conformance

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/driver"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

type product struct{ value int64 }

func (p *product) Step(factor int64) { p.value *= factor }
func (p *product) Done() int64       { return p.value }

func registerExtensions(c *sqlite3.SQLiteConn) error {
	_, err := c.Exec("PRAGMA foreign_keys = ON", nil)
	return errors.Join(err,
		c.RegisterFunc("shout", strings.ToUpper, true),
		c.RegisterFunc("refuse", func() (int, error) { return 0, errors.New("no") }, false),
		c.RegisterFunc("crash", func() int { panic("crashed") }, false),
		c.RegisterFunc("random", func() int64 { return 4 }, false),
		c.RegisterAggregator("product", func() *product { return &product{1} }, true),
		c.RegisterCollation("length", func(a, b string) int { return len(a) - len(b) }))
}

// plainConnector is go-sqlite3 with the same hook.
type plainConnector string

func (plainConnector) Driver() sqldriver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: registerExtensions}
}

func (c plainConnector) Connect(context.Context) (sqldriver.Conn, error) {
	return c.Driver().Open(string(c))
}

func TestConnectHook(t *testing.T) {
	key, err := driver.NewKey()
	twin.Must(t, err)
	twin.Compare(t, embedded, func(p *twin.Program) {
		var connector sqldriver.Connector = plainConnector(p.DSN)
		if p.Driver == "pmcdb" {
			connector, err = driver.NewConnector(driver.Config{DSN: p.DSN, Key: key, ConnectHook: registerExtensions})
			p.Must(err)
		}
		db := sql.OpenDB(connector)
		defer db.Close()
		db.SetMaxIdleConns(0) // Each statement gets a new connection, which loads the schema.
		p.Do(db, numbers)
		p.Do(db, `CREATE UNIQUE INDEX loud ON t(shout(k));
			CREATE TABLE word(w TEXT COLLATE length, t INTEGER REFERENCES t); CREATE INDEX word_w ON word(w);
			INSERT INTO word SELECT k, id FROM t`)
		p.Do(db, "SELECT shout(k) FROM t WHERE shout(k) = 'K7' OR k = lower(shout('k8'))")
		p.Do(db, "SELECT product(id) FROM t WHERE id IN (2, 3, 4)")
		p.Do(db, "UPDATE t SET n = random() WHERE id = 5 RETURNING n, length(randomblob(3))")
		p.Do(db, "SELECT t FROM word WHERE w = 'xx'")
		p.Do(db, "SELECT id FROM t WHERE k = 'xx' COLLATE length")
		p.NoteError("unique expression", twin.Exec(db, "INSERT INTO t(k) VALUES('K9')").Err)
		p.NoteError("pragma", twin.Exec(db, "INSERT INTO word VALUES('x', 999)").Err)
		p.NoteError("function", twin.Exec(db, "UPDATE t SET n = refuse() WHERE id = 1").Err)
		p.NoteJSON("panic", panicOf(func() { twin.Query(db, "SELECT crash()") }))
	})
}

func panicOf(run func()) (message string) {
	defer func() { message = fmt.Sprint(recover()) }()
	run()
	return ""
}
