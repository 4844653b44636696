package release

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestJSONFieldsStay(t *testing.T) {
	// The examples include every field that is left out when it is empty.
	keepsAll(t, jsonFields,
		"stats.indexes[].ordered: bool", "stats.indexes[].scan_only: bool", "stats.indexes[].dummies: number",
		"user list.users[].partial: bool", "user list.users[].grants[].table: string",
		"audit.results[].blind_guess: number", "shell[].blob: string")
}

// jsonFields runs each command that prints JSON, and lists the fields with their types.
func jsonFields(t *testing.T, v version) []string {
	d := deploy(t, v)
	v.run(t, "shell", d.admin+"?max_group=20KB", `CREATE TABLE visit(ward, day);
		CREATE INDEX visit_ward ON visit(ward); CREATE INDEX visit_day ON visit(day); PRAGMA pmcdb_ordered = 'visit_day';
		WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
		INSERT INTO visit SELECT iif(i < 9, i, 0), i FROM n`)
	d.addUser(v, "alice")
	d.addUser(v, "bob")
	d.stop("sss")
	if _, err := v.try("user", "revoke", d.admin+"?_timeout=100", "bob"); err == nil {
		t.Fatal("a revocation that missed a server succeeded")
	}
	d.serve(v, "sss")
	csv := filepath.Join(t.TempDir(), "visits.csv")
	twin.Must(t, os.WriteFile(csv, []byte("id,ward\n"+strings.Repeat("1,north\n2,north\n3,south\n", 3)), 0o600))

	var facts []string
	for name, args := range map[string][]string{
		"stats":     {"stats", d.admin, "--json"},
		"user list": {"user", "list", d.admin, "--json"},
		"audit":     {"audit", csv, "--column", "ward", "--json"},
		"shell":     {"shell", ":memory:", ".mode json", "SELECT 1 AS int, 0.5 AS real, 'a' AS text, x'00' AS blob, NULL AS absent"},
	} {
		facts = append(facts, shape(t, name, json.RawMessage(strings.TrimSpace(v.run(t, args...))))...)
	}
	return facts
}

// shape lists the path and type of every value in a document.
func shape(t *testing.T, path string, document json.RawMessage) (facts []string) {
	kind := "number"
	switch document[0] {
	case '{':
		kind = "object"
		var fields map[string]json.RawMessage
		twin.Must(t, json.Unmarshal(document, &fields))
		for name, field := range fields {
			facts = append(facts, shape(t, path+"."+name, field)...)
		}
	case '[':
		kind = "array"
		var elements []json.RawMessage
		twin.Must(t, json.Unmarshal(document, &elements))
		for _, element := range elements {
			facts = append(facts, shape(t, path+"[]", element)...)
		}
	case '"':
		kind = "string"
	case 't', 'f':
		kind = "bool"
	case 'n':
		kind = "null"
	}
	return append(facts, fmt.Sprintf("%s: %s", path, kind))
}
