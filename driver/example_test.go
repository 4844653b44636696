package driver_test

import (
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/driver"
)

func Example() {
	db, err := sql.Open("pmcdb", "file:example?mode=memory&cache=shared&scan=deny")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Exec(`CREATE TABLE visit(id INTEGER PRIMARY KEY, patient TEXT, note TEXT);
		CREATE INDEX visit_patient ON visit(patient);
		INSERT INTO visit(patient, note) VALUES('P-17', 'asthma'), ('P-23', 'sprain')`); err != nil {
		log.Fatal(err)
	}

	var note string
	err = db.QueryRow("SELECT note FROM visit WHERE patient = ?", "P-17").Scan(&note)
	fmt.Println(note, err)

	// No index serves this one, and the DSN forbids downloading the table.
	_, err = db.Exec("DELETE FROM visit WHERE note = 'sprain'")
	fmt.Println(errors.Is(err, driver.ErrScanDenied))
	// Output:
	// asthma <nil>
	// true
}

func ExampleNewConnector() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	key, err := driver.NewKey() // once; then keep it in your secret manager
	if err != nil {
		log.Fatal(err)
	}

	connector, err := driver.NewConnector(driver.Config{
		DSN: filepath.Join(dir, "app.db"),
		Key: key,
		ConnectHook: func(c *sqlite3.SQLiteConn) error {
			return c.RegisterFunc("shout", strings.ToUpper, true)
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	db := sql.OpenDB(connector)
	defer db.Close()

	var word string
	err = db.QueryRow("SELECT shout('quiet')").Scan(&word)
	fmt.Println(word, err)
	// Output: QUIET <nil>
}
