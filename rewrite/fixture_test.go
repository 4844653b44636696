package rewrite_test

import (
	"fmt"
	"strings"

	"github.com/pmcdb/pmcdb/rewrite"
)

var typeNames = map[rewrite.Affinity]string{
	rewrite.Blob: "BLOB", rewrite.Text: "TEXT", rewrite.Numeric: "NUMERIC",
	rewrite.Integer: "INTEGER", rewrite.Real: "REAL",
}

// newTable makes a table from columns such as "name TEXT NOCASE", after an
// INTEGER PRIMARY KEY called id, which is its first index.
func newTable(name string, columns ...string) rewrite.Table {
	t := rewrite.Table{
		Name:    name,
		Columns: []rewrite.Column{{Name: "id", Affinity: rewrite.Integer, RowidAlias: true}},
		Indexes: []rewrite.Index{{Name: "id", Unique: true, Parts: []rewrite.Part{{Column: rewrite.Rowid, Affinity: rewrite.Integer}}}},
	}
	for _, definition := range columns {
		words := append(strings.Fields(definition), "")
		c := rewrite.Column{Name: words[0], Collation: words[2]}
		for affinity, typeName := range typeNames {
			if typeName == words[1] {
				c.Affinity = affinity
			}
		}
		t.Columns = append(t.Columns, c)
	}
	return t
}

// addIndex indexes columns or expressions, and returns the index for adjustment.
func addIndex(t *rewrite.Table, keys ...string) *rewrite.Index {
	index := rewrite.Index{Name: strings.Join(keys, "_")}
	for _, key := range keys {
		part := rewrite.Part{Expr: key}
		for i, c := range t.Columns {
			if c.Name == key {
				part = rewrite.Part{Column: i, Affinity: c.Affinity, Collation: c.Collation}
			}
		}
		index.Parts = append(index.Parts, part)
	}
	t.Indexes = append(t.Indexes, index)
	return &t.Indexes[len(t.Indexes)-1]
}

func tableNamed(s *rewrite.Schema, name string) *rewrite.Table {
	for i := range s.Tables {
		if s.Tables[i].Name == name {
			return &s.Tables[i]
		}
	}
	return nil
}

func columnName(t *rewrite.Table, column int) string {
	if column == rewrite.Rowid {
		return "id"
	}
	return t.Columns[column].Name
}

func collate(name string) string {
	if name == "" {
		return ""
	}
	return " COLLATE " + name
}

// shop is the schema of the cases in testdata.
func shop() *rewrite.Schema {
	city := newTable("city", "name TEXT NOCASE", "code TEXT", "key TEXT", "size INTEGER", "end INTEGER")
	addIndex(&city, "name")
	addIndex(&city, "code")
	addIndex(&city, "key").Unique = true
	addIndex(&city, "lower(code)")
	stop := newTable("stop", "city INTEGER", "zone INTEGER", "line BLOB")
	addIndex(&stop, "city")
	addIndex(&stop, "city", "zone").Unique = true
	addIndex(&stop, "line").Parts[0].Affinity = rewrite.Numeric
	trip := newTable("trip", "stop INTEGER", "day TEXT", "note TEXT NOCASE", "fare REAL")
	trip.Indexes[0].Ordered = true
	addIndex(&trip, "day").Ordered = true
	addIndex(&trip, "stop", "day").Ordered = true
	addIndex(&trip, "note").Ordered = true
	picked := newTable("picked", "city INTEGER")
	picked.Temp, picked.Indexes = true, nil
	return &rewrite.Schema{
		Tables: []rewrite.Table{city, stop, trip, picked},
		Views: []rewrite.View{
			{Name: "stops", SQL: "CREATE VIEW stops(stop, town) AS SELECT s.id, c.name FROM stop s JOIN city c ON c.id = s.city"},
			{Name: "sizes", SQL: "CREATE VIEW sizes AS SELECT city, count(*) n FROM stop GROUP BY city"},
		},
	}
}

// describe spells a plan on one line.
func describe(s *rewrite.Schema, plan *rewrite.Plan) string {
	if plan.Failure != "" {
		return "failure: " + plan.Failure
	}
	var parts []string
	for _, step := range plan.Steps {
		var lookups []string
		for _, l := range step.Lookups {
			lookups = append(lookups, tableNamed(s, step.Table).Indexes[l.Index].Name+describeLookup(s, plan, l))
		}
		parts = append(parts, step.Table+step.Query+"["+strings.Join(lookups, " ")+"]")
	}
	for _, v := range plan.Tables {
		if !v.Covered {
			parts = append(parts, strings.TrimSuffix("scan "+v.Table+": "+v.Hint, ": "))
		}
	}
	return strings.Join(parts, "; ")
}

func describeLookup(s *rewrite.Schema, plan *rewrite.Plan, l rewrite.Lookup) string {
	tuple := func(terms ...rewrite.Term) string {
		var texts []string
		for _, t := range terms {
			texts = append(texts, map[bool]string{true: "is "}[t.Is]+describeTerm(s, plan, t))
		}
		return strings.Join(texts, ",")
	}
	var text string
	for _, key := range l.Keys {
		text += "(" + tuple(key...) + ")"
	}
	for _, r := range l.Ranges {
		text += "{" + tuple(r.Equal...)
		if len(r.Low.Key) > 0 {
			text += map[bool]string{true: ">", false: ">="}[r.Low.Open] + tuple(r.Low.Key...)
		}
		if len(r.High.Key) > 0 {
			text += map[bool]string{true: "<", false: "<="}[r.High.Open] + tuple(r.High.Key...)
		}
		if r.Pattern != nil {
			text += "~" + tuple(r.Pattern.Term)
		}
		text += []string{"", " not null", " null"}[r.Nulls] + "}"
	}
	if w := l.Walk; w != nil {
		text += map[bool]string{true: " last ", false: " first "}[w.Desc] + tuple(w.Limit, w.Offset)
	}
	return text
}

func describeTerm(s *rewrite.Schema, plan *rewrite.Plan, t rewrite.Term) string {
	switch t.Kind {
	case rewrite.Param:
		return fmt.Sprint("?", t.Param)
	case rewrite.Expr:
		return "`" + t.SQL + "`"
	case rewrite.LastRowid:
		return "last rowid"
	case rewrite.Joined:
		if t.SQL != "" {
			return fmt.Sprintf("%d.`%s`", t.Step, t.SQL)
		}
		if plan.Steps[t.Step].Query != "" {
			return fmt.Sprintf("%d.%d", t.Step, t.Column)
		}
		return fmt.Sprintf("%d.%s", t.Step, columnName(tableNamed(s, plan.Steps[t.Step].Table), t.Column))
	case rewrite.New:
		return fmt.Sprint("new.", t.Column)
	case rewrite.Old:
		return fmt.Sprint("old.", t.Column)
	default:
		return sqlLiteral(t.Value)
	}
}
