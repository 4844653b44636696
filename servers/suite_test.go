package servers_test

import (
	"testing"

	"github.com/pmcdb/pmcdb/servers/internal/servertest"
)

func sqlite(t testing.TB) servertest.Stores { return servertest.SQLite(t.TempDir()) }

func TestSQLiteInProcess(t *testing.T) { servertest.Suite(t, servertest.Options{}, sqlite) }

func TestSQLiteOverGRPC(t *testing.T) { servertest.Suite(t, servertest.Options{GRPC: true}, sqlite) }
