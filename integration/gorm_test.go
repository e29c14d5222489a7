package integration

import (
	"context"
	"database/sql"
	"errors"
	"testing"

	"github.com/lib/pq"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

type Author struct {
	ID    int
	Name  string `gorm:"unique"`
	Books []Book
}

type Book struct {
	ID       int
	AuthorID int
	Title    string
}

func openGORM(t *testing.T, setupSQL string, prepare bool) *gorm.DB {
	dialector := postgres.New(postgres.Config{DriverName: "resultdb", DSN: pgtest.DSN(t, setupSQL)})
	db, err := gorm.Open(dialector, &gorm.Config{PrepareStmt: prepare, Logger: logger.Discard})
	must(t, err)
	pool, err := db.DB()
	must(t, err)
	t.Cleanup(func() { must(t, pool.Close()) })
	return db
}

func TestGORMRaw(t *testing.T) {
	for name, prepare := range map[string]bool{"default": false, "PrepareStmt": true} {
		t.Run(name, func(t *testing.T) {
			db := openGORM(t, sample.Schema, prepare)
			testResults(t, func(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
				return db.WithContext(ctx).Raw(withQuestionMark(query), args...).Rows()
			})
		})
	}
}

func TestGORMModels(t *testing.T) {
	db := openGORM(t, "", false)
	for range 2 { // the second time it compares the tables with the models
		must(t, db.AutoMigrate(&Author{}, &Book{}))
	}
	must(t, db.Create([]Author{
		{Name: "Austen", Books: []Book{{Title: "Emma"}, {Title: "First Impressions"}, {Title: "Sanditon"}}},
		{Name: "Socrates"},
	}).Error)
	must(t, db.Model(&Book{ID: 2}).Update("title", "Pride and Prejudice").Error)
	must(t, db.Delete(&Book{ID: 3}).Error)
	if err := db.Create(&Author{Name: "Austen"}).Error; pq.As(err, "23505") == nil {
		t.Errorf("error = %v, want pq's unique violation", err)
	}

	want := []Author{
		{1, "Austen", []Book{{1, 1, "Emma"}, {2, 1, "Pride and Prejudice"}}},
		{2, "Socrates", []Book{}},
	}
	var preloaded []Author
	must(t, db.Preload("Books", func(db *gorm.DB) *gorm.DB { return db.Order("id") }).Order("id").Find(&preloaded).Error)
	wantEqual(t, "Preload", preloaded, want)

	nest := func(t *testing.T, db *gorm.DB) []Author {
		rows, err := db.Raw(`SELECT RESULTDB PRESERVING a.*, b.*
			FROM authors a LEFT JOIN books b ON b.author_id = a.id ORDER BY a.id, b.id`).Rows()
		must(t, err)
		authors, err := multirows.Nest[Author](rows)
		must(t, err)
		return authors
	}
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		undo := errors.New("undo")
		err := db.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
			must(t, tx.Delete(&Author{ID: 2}).Error)
			wantEqual(t, "Nest inside the transaction", nest(t, tx), want[:1])
			return undo
		})
		wantEqual(t, "the transaction's error", err, undo)
		wantEqual(t, "Nest", nest(t, db.WithContext(ctx)), want)
	})
}
