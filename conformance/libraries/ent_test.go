package libraries

import (
	"testing"

	"entgo.io/ent/dialect"
	entsql "entgo.io/ent/dialect/sql"
	"entgo.io/ent/dialect/sql/schema"
	"entgo.io/ent/dialect/sql/sqlgraph"
	"entgo.io/ent/schema/field"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// entTables is what ent generates for owners and their pets. The later version
// changes a column, which ent reaches by rebuilding the table.
func entTables(later bool) []*schema.Table {
	id := func() *schema.Column { return &schema.Column{Name: "id", Type: field.TypeInt, Increment: true} }
	owners := schema.NewTable("owners").AddPrimary(id()).
		AddColumn(&schema.Column{Name: "name", Type: field.TypeString, Unique: true}).
		AddColumn(&schema.Column{Name: "joined", Type: field.TypeTime, Nullable: later})
	owner := &schema.Column{Name: "owner_pets", Type: field.TypeInt, Nullable: true}
	pets := schema.NewTable("pets").AddPrimary(id()).AddColumn(&schema.Column{Name: "name", Type: field.TypeString}).AddColumn(owner).
		AddIndex("pet_name", false, []string{"name"}).
		AddForeignKey(&schema.ForeignKey{
			Symbol: "pets_owners_pets", Columns: []*schema.Column{owner}, RefTable: owners, RefColumns: owners.PrimaryKey, OnDelete: schema.SetNull,
		})
	return []*schema.Table{owners, pets}
}

// TestEnt calls the packages that a generated client calls: schema to migrate, and sqlgraph for the rest.
func TestEnt(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		ctx, db := p.Context(), p.With("_fk=1").Open(p)
		driver := entsql.OpenDB(dialect.SQLite, db)
		migrate := func(later bool) {
			m, err := schema.NewMigrate(driver)
			p.Must(err)
			p.Must(m.Create(ctx, entTables(later)...))
			p.Do(db, "SELECT name, sql FROM sqlite_master ORDER BY name")
		}
		migrate(false)
		migrate(false)

		id := func() *sqlgraph.FieldSpec { return sqlgraph.NewFieldSpec("id", field.TypeInt) }
		create := func(table, name string, more func(*sqlgraph.CreateSpec)) error {
			spec := sqlgraph.NewCreateSpec(table, id())
			spec.SetField("name", field.TypeString, name)
			more(spec)
			err := sqlgraph.CreateNode(ctx, driver, spec)
			p.NoteJSON("id", spec.ID.Value)
			return err
		}
		joined := func(spec *sqlgraph.CreateSpec) { spec.SetField("joined", field.TypeTime, clock) }
		ownedBy := func(owner int) func(*sqlgraph.CreateSpec) {
			return func(spec *sqlgraph.CreateSpec) {
				target := &sqlgraph.EdgeTarget{IDSpec: id()}
				target.Nodes = append(target.Nodes, owner)
				spec.Edges = append(spec.Edges, &sqlgraph.EdgeSpec{Rel: sqlgraph.M2O, Inverse: true, Table: "pets", Columns: []string{"owner_pets"}, Target: target})
			}
		}
		for i, name := range []string{"ada", "alan"} {
			p.Must(create("owners", name, joined))
			p.Must(create("pets", name+"'s cat", ownedBy(i+1)))
		}
		if err := create("owners", "ada", joined); !sqlgraph.IsUniqueConstraintError(err) {
			p.Errorf("%s took a second ada: %v", p.Driver, err)
		}
		if err := create("pets", "stray", ownedBy(99)); !sqlgraph.IsForeignKeyConstraintError(err) {
			p.Errorf("%s took an orphan: %v", p.Driver, err)
		}

		migrate(true)
		removal := sqlgraph.NewDeleteSpec("owners", id())
		removal.Predicate = entsql.FieldEQ("name", "alan")
		removed, err := sqlgraph.DeleteNodes(ctx, driver, removal)
		p.Must(err)
		owned := sqlgraph.NewQuerySpec("pets", nil, id())
		owned.Predicate = func(s *entsql.Selector) {
			sqlgraph.HasNeighborsWith(s, sqlgraph.NewStep(sqlgraph.From("pets", "id"), sqlgraph.To("owners", "id"),
				sqlgraph.Edge(sqlgraph.M2O, true, "pets", "owner_pets")), entsql.FieldHasPrefix("name", "a"))
		}
		count, err := sqlgraph.CountNodes(ctx, driver, owned)
		p.Must(err)
		p.NoteJSON("counts", removed, count)
		p.Do(db, "SELECT * FROM pets LEFT JOIN owners ON owners.id = owner_pets ORDER BY pets.id")
	})
}
