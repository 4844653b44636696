package libraries

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

type clinic struct {
	ID   uint
	Name string `gorm:"uniqueIndex"`
}

type patient struct {
	gorm.Model
	Email    string `gorm:"uniqueIndex;not null"`
	Ward     string `gorm:"index"`
	Age      int    `gorm:"check:age >= 0"`
	Insured  bool   `gorm:"default:true"`
	Scan     []byte
	ClinicID *uint
	Clinic   *clinic
	Visits   []visit `gorm:"constraint:OnDelete:CASCADE"`
	Drugs    []drug  `gorm:"many2many:prescriptions"`
}

type visit struct {
	ID        uint
	PatientID uint
	At        time.Time
}

type drug struct {
	Code string `gorm:"primaryKey"`
	Dose float64
}

func openGORM(p *twin.Program, options string) *gorm.DB {
	db, err := gorm.Open(sqlite.New(sqlite.Config{DriverName: p.Driver, DSN: p.With(options).DSN}),
		&gorm.Config{TranslateError: true, Logger: logger.Discard, NowFunc: func() time.Time { return clock }})
	p.Must(err)
	pool, err := db.DB()
	p.Must(err)
	p.Cleanup(func() { pool.Close() })
	return db
}

// noteGORM records a call that must succeed, and the values that it filled.
func noteGORM(p *twin.Program, label string, result *gorm.DB, filled ...any) {
	p.Helper()
	if result.Error != nil {
		p.Fatalf("%s: %v", label, result.Error)
	}
	p.NoteJSON(label, result.RowsAffected, filled)
}

func TestGORM(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		db := openGORM(p, "_fk=1")
		for range 2 {
			p.Must(db.AutoMigrate(&clinic{}, &patient{}, &visit{}, &drug{}))
		}
		lookupsOnly := openGORM(p, "_fk=1&scan=deny")
		gormCreate(p, lookupsOnly)
		gormReadAndUpdate(p, lookupsOnly)
		gormErrors(p, lookupsOnly)
		gormTransactions(p, lookupsOnly)
		gormDelete(p, lookupsOnly)
		gormReports(p, db)
		gormMigrator(p, openGORM(p, ""))
	})
}

func gormCreate(p *twin.Program, db *gorm.DB) {
	first := patient{Email: "a@x", Ward: "east", Age: 30, Scan: []byte{0, 1}, Clinic: &clinic{Name: "Main"},
		Visits: []visit{{At: clock}, {At: clock.Add(time.Hour).UTC()}}, Drugs: []drug{{"A1", 0.5}, {"B2", 2}}}
	noteGORM(p, "create", db.Create(&first), &first)
	batch := make([]patient, 25)
	for i := range batch {
		batch[i] = patient{Email: fmt.Sprint(i, "@x"), Ward: []string{"east", "west"}[i%2], Age: i, ClinicID: first.ClinicID, Visits: []visit{{}}}
	}
	noteGORM(p, "batches", db.CreateInBatches(batch, 10), batch)
	again := patient{Email: "3@x", Age: 77}
	upsert := clause.OnConflict{Columns: []clause.Column{{Name: "email"}}, DoUpdates: clause.AssignmentColumns([]string{"age"})}
	noteGORM(p, "upsert", db.Clauses(upsert).Create(&again), &again)
	var found clinic
	noteGORM(p, "first or create", db.FirstOrCreate(&found, clinic{Name: "Annex"}), &found)
}

func gormReadAndUpdate(p *twin.Program, db *gorm.DB) {
	var one patient
	var many []patient
	var count int64
	noteGORM(p, "first", db.Preload(clause.Associations).First(&one, 1), &one)
	noteGORM(p, "where", db.Preload("Visits").Preload("Clinic").Where("ward = ?", "west").Find(&many), &many)
	noteGORM(p, "by ids", db.Find(&many, []int{2, 4, 99}), &many)
	noteGORM(p, "count", db.Model(&patient{}).Where(&patient{Ward: "east"}).Count(&count), &count)
	one.Ward, one.Visits = "north", append(one.Visits, visit{At: clock})
	noteGORM(p, "save", db.Save(&one), &one)
	noteGORM(p, "update", db.Model(&patient{}).Where("email = ?", "5@x").Update("age", gorm.Expr("age + ?", 1)))
	p.Must(db.Model(&one).Association("Drugs").Replace(&drug{"B2", 2}, &drug{"C3", 1}))
}

func gormErrors(p *twin.Program, db *gorm.DB) {
	for want, err := range map[error]error{
		gorm.ErrDuplicatedKey:      db.Create(&patient{Email: "a@x"}).Error,
		gorm.ErrForeignKeyViolated: db.Create(&visit{PatientID: 999}).Error,
		gorm.ErrRecordNotFound:     db.First(&patient{}, 999).Error,
	} {
		if !errors.Is(err, want) {
			p.Errorf("%s gave %v, want %v", p.Driver, err, want)
		}
	}
	p.NoteError("check", db.Create(&patient{Email: "young@x", Age: -1}).Error)
}

func gormTransactions(p *twin.Program, db *gorm.DB) {
	p.Must(db.Transaction(func(tx *gorm.DB) error {
		noteGORM(p, "outer", tx.Create(&patient{Email: "outer@x"}))
		p.NoteError("inner", tx.Transaction(func(tx *gorm.DB) error {
			noteGORM(p, "undone", tx.Create(&patient{Email: "inner@x"}))
			return tx.Create(&patient{Email: "outer@x"}).Error
		}))
		return tx.Transaction(func(tx *gorm.DB) error { return tx.Create(&patient{Email: "inner@x", Age: 2}).Error })
	}))
}

func gormDelete(p *twin.Program, db *gorm.DB) {
	var hidden patient
	noteGORM(p, "soft delete", db.Delete(&patient{}, 2))
	p.NoteError("hidden", db.First(&hidden, 2).Error)
	noteGORM(p, "unscoped", db.Unscoped().First(&hidden, 2), &hidden)
	noteGORM(p, "hard delete", db.Unscoped().Delete(&patient{}, 3))
}

func gormReports(p *twin.Program, db *gorm.DB) {
	var all []patient
	var wards []map[string]any
	prepared := db.Session(&gorm.Session{PrepareStmt: true})
	for range 2 {
		noteGORM(p, "all", prepared.Joins("Clinic").Preload("Drugs").Preload("Visits").Order("age DESC").Find(&all), &all)
	}
	noteGORM(p, "group", db.Model(&patient{}).Select("ward, avg(age) AS age_mean").Group("ward").Find(&wards), &wards)
}

// datedDrug is a later version of drug, which GORM reaches by rebuilding the table.
type datedDrug struct {
	Code  string `gorm:"primaryKey"`
	Dose  string `gorm:"not null;unique"`
	Since time.Time
}

func (datedDrug) TableName() string { return "drugs" }

func gormMigrator(p *twin.Program, db *gorm.DB) {
	p.Must(db.AutoMigrate(&datedDrug{}))
	migrator := db.Migrator()
	p.Must(migrator.RenameColumn(&visit{}, "at", "seen"))
	p.Must(migrator.DropIndex(&patient{}, "Ward"))
	p.Must(migrator.DropColumn(&patient{}, "Scan"))
	tables, err := migrator.GetTables()
	p.Must(err)
	pool := p.Open(p)
	for _, table := range tables {
		p.Do(pool, "SELECT * FROM "+twin.Quote(table))
		p.Do(pool, "SELECT * FROM pragma_table_info(?)", table)
	}
	p.Must(migrator.DropTable(&visit{}, "prescriptions"))
	p.Do(pool, "SELECT name FROM sqlite_master ORDER BY name")
}
