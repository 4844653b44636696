package libraries

import (
	"testing"
	"time"

	"xorm.io/xorm"
	"xorm.io/xorm/dialects"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// xorm chooses its dialect by the driver's name.
func init() { dialects.RegisterDriver("pmcdb", dialects.QueryDriver("sqlite3")) }

type ticket struct {
	ID      int64  `xorm:"'id' pk autoincr"`
	Code    string `xorm:"unique notnull"`
	Queue   string `xorm:"index"`
	Urgent  bool
	Labels  []string
	Due     time.Time
	Version int `xorm:"version"`
}

// assignedTicket is a later version of ticket.
type assignedTicket struct {
	Ticket ticket `xorm:"extends"`
	Owner  string `xorm:"index"`
}

func (assignedTicket) TableName() string { return "ticket" }

func TestXORM(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		engine, err := xorm.NewEngine(p.Driver, p.DSN)
		p.Must(err)
		defer engine.Close()
		for range 2 {
			p.Must(engine.Sync(new(ticket)))
		}
		changed := func(n int64, err error) {
			p.Helper()
			p.Must(err)
			p.NoteJSON("changed", n)
		}
		first := ticket{Code: "T-1", Queue: "billing", Urgent: true, Labels: []string{"a", "b"}, Due: clock}
		changed(engine.Insert(&first))
		changed(engine.Insert([]ticket{{Code: "T-2", Queue: "billing"}, {Code: "T-3", Queue: "sales"}}))
		_, err = engine.Insert(&ticket{Code: "T-1"})
		p.NoteError("rival", err)

		stale := first
		first.Queue = "sales"
		changed(engine.ID(first.ID).Update(&first))
		changed(engine.ID(stale.ID).Update(&stale))
		_, err = engine.Transaction(func(tx *xorm.Session) (any, error) {
			changed(tx.Delete(&ticket{Code: "T-2"}))
			return tx.Insert(&ticket{Code: "T-3"})
		})
		p.NoteError("undone", err)

		p.Must(engine.Sync(new(assignedTicket)))
		changed(engine.Where("queue = ?", "sales").Cols("owner").NoVersionCheck().Update(&assignedTicket{Owner: "ada"}))
		var page []assignedTicket
		total, err := engine.Desc("code").Limit(2, 1).FindAndCount(&page)
		p.Must(err)
		p.NoteJSON("page", first, page, total)
		p.Do(engine.DB().DB, "SELECT * FROM ticket")
		p.Do(engine.DB().DB, "SELECT name, sql FROM sqlite_master ORDER BY name")
	})
}
