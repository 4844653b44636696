package s3_test

import (
	"context"
	"log"

	"github.com/pmcdb/pmcdb/servers/s3"
)

func ExampleOpen() {
	store, err := s3.Open(context.Background(), "s3://records/sss?endpoint=https://s3.example.com")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
}
