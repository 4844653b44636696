package postgres_test

import (
	"context"
	"log"

	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/postgres"
)

func ExampleOpenIWS() {
	ctx := context.Background()
	store, err := postgres.OpenIWS(ctx, "postgres://pmcdb@db.example.com/iws?sslmode=verify-full")
	if err != nil {
		log.Fatal(err)
	}
	service, err := iws.New(ctx, iws.Config{Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer service.Close()
}
