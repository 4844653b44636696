package libraries

import (
	"context"
	"database/sql"
	"testing"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

type author struct {
	ID    int64  `bun:",pk,autoincrement"`
	Name  string `bun:",unique,notnull"`
	Books []book `bun:"rel:has-many,join:id=author_id"`
}

type book struct {
	ID        int64 `bun:",pk,autoincrement"`
	AuthorID  int64
	Author    *author `bun:"rel:belongs-to,join:author_id=id"`
	Title     string  `bun:",unique"`
	Copies    int     `bun:",nullzero,default:1"`
	Published time.Time
}

func TestBun(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		ctx, db := p.Context(), bun.NewDB(p.With("_fk=1").Open(p), sqlitedialect.New())
		changed := func(result sql.Result, err error) {
			p.Helper()
			p.Must(err)
			n, err := result.RowsAffected()
			p.Must(err)
			p.NoteJSON("changed", n)
		}
		changed(db.NewCreateTable().Model((*author)(nil)).Exec(ctx))
		changed(db.NewCreateTable().Model((*book)(nil)).WithForeignKeys().Exec(ctx))
		authors := []author{{Name: "Austen"}, {Name: "Borges"}}
		changed(db.NewInsert().Model(&authors).Exec(ctx))
		books := []book{{AuthorID: 1, Title: "Emma", Published: clock}, {AuthorID: 1, Title: "Persuasion"}, {AuthorID: 2, Title: "Ficciones"}}
		changed(db.NewInsert().Model(&books).Exec(ctx))
		p.NoteJSON("returned", authors, books)

		again := book{AuthorID: 1, Title: "Emma"}
		changed(db.NewInsert().Model(&again).On("CONFLICT (title) DO UPDATE").Set("copies = copies + 1").Returning("*").Exec(ctx))
		books[1].Copies, books[2].Copies = 5, 7
		rest := books[1:]
		changed(db.NewUpdate().Model(&rest).Column("copies").Bulk().Exec(ctx)) // a CTE and UPDATE FROM
		p.NoteError("orphan", db.RunInTx(ctx, nil, func(ctx context.Context, tx bun.Tx) error {
			changed(tx.NewDelete().Model(&books[0]).WherePK().Exec(ctx))
			_, err := tx.NewInsert().Model(&book{AuthorID: 99, Title: "Nobody's"}).Exec(ctx)
			return err
		}))

		var one author
		p.Must(db.NewSelect().Model(&one).Relation("Books").Where("name = ?", "Austen").Scan(ctx))
		var page []book
		total, err := db.NewSelect().Model(&page).Relation("Author").Order("copies DESC").Limit(2).ScanAndCount(ctx)
		p.Must(err)
		p.NoteJSON("read", again, one, page, total)
		p.NoteError("absent", db.NewSelect().Model(&author{ID: 99}).WherePK().Scan(ctx))
	})
}
