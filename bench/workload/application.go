package workload

import (
	"fmt"
	"time"

	"github.com/pmcdb/pmcdb/bench/app"
)

// The operations on the application, whose size is Config.Rows.
const (
	AppLoad   Op = "app-load"
	AppRepeat Op = "app-repeat" // Limit repetitions of Request.Statement; all of them again while Budget lasts
	AppDigest Op = "app-digest"
	AppPage   Op = "app-page"   // Clients readers, for Budget
	AppSearch Op = "app-search" // the same, with no page that needs the whole table
	AppBurst  Op = "app-burst"  // Clients goroutines
)

func (w *worker) serveApplication(request Request) (result Result, err error) {
	size := app.Size(w.config.Rows)
	result.Count = 1
	switch request.Op {
	case AppLoad:
		result.Elapsed, err = size.Load(w.db)
	case AppRepeat:
		return w.repeatStatement(size, request)
	case AppDigest:
		result.Digest, err = app.Digest(w.db)
	case AppPage, AppSearch:
		result.Crowd, err = size.Page(w.db, request.Clients, request.Budget, request.Op == AppPage)
		result.Digest = result.Crowd.Digest
	case AppBurst:
		w.db.SetMaxIdleConns(2) // database/sql's default
		result.Crowd, err = size.Burst(w.db, request.Clients)
		result.Digest = result.Crowd.Digest
	default:
		err = fmt.Errorf("no operation is named %q", request.Op)
	}
	return result, err
}

func (w *worker) repeatStatement(size app.Size, request Request) (result Result, err error) {
	for start := time.Now(); result.Count == 0 || time.Since(start) < request.Budget; {
		outcome, err := size.Repeat(w.db, request.Statement, request.First, request.Limit)
		if err != nil {
			return result, err
		}
		if result.Count > 0 && outcome.Digest != result.Digest {
			return result, errWrong
		}
		result.Count += request.Limit
		result.Elapsed += outcome.Elapsed
		result.Digest = outcome.Digest
	}
	return result, nil
}
