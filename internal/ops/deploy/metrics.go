package deploy

import (
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc/codes"
)

// metrics are labelled by method and status alone: never by user, table, index or group.
type metrics struct {
	calls   *prometheus.CounterVec
	seconds *prometheus.HistogramVec
	address string
	*http.Server
}

func serveMetrics(address string, cert *certificate) (*metrics, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w", err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "pmcdb_certificate_expiry_timestamp_seconds", Help: "When the server's certificate expires.",
	}, func() float64 { return float64(cert.current().Expires.Unix()) })

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	m := &metrics{
		calls: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "pmcdb_calls_total", Help: "Finished calls, by method and gRPC status.",
		}, []string{"method", "code"}),
		seconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "pmcdb_call_duration_seconds", Help: "How long calls took.", Buckets: prometheus.ExponentialBuckets(1e-4, 4, 10),
		}, []string{"method"}),
		address: listener.Addr().String(),
		Server:  &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second},
	}
	go m.Serve(listener) //nolint:errcheck // it ends with Close
	return m, nil
}

func (m *metrics) observe(method string, code codes.Code, took time.Duration) {
	m.calls.WithLabelValues(method, code.String()).Inc()
	m.seconds.WithLabelValues(method).Observe(took.Seconds())
}
