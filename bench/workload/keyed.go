package workload

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"iter"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// A keyedStore seals each row with AES-GCM and indexes a keyed hash of O_CUSTKEY,
// as application-level encryption libraries do. The primary key stays in the clear.
type keyedStore struct {
	statements
	aead    cipher.AEAD
	hashKey []byte
}

func loadKeyed(db *sql.DB, rows iter.Seq[*tpch.Order]) (store, error) {
	keys := make([]byte, 64)
	rand.Read(keys)
	block, err := aes.NewCipher(keys[:32])
	if err != nil {
		return nil, err
	}
	s := &keyedStore{hashKey: keys[32:]}
	if s.aead, err = cipher.NewGCMWithRandomNonce(block); err != nil {
		return nil, err
	}
	return s, s.load(db, layout{
		create: "CREATE TABLE orders (o_orderkey INTEGER PRIMARY KEY, o_custkey BLOB, sealed BLOB)",
		insert: "INSERT INTO orders VALUES (?, ?, ?)",
		update: "UPDATE orders SET sealed = ? WHERE o_orderkey = ?",
	}, rows, s.columns)
}

func (s *keyedStore) hash(customer int64) []byte {
	mac := hmac.New(sha256.New, s.hashKey)
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(customer)))
	return mac.Sum(nil)[:16]
}

func (s *keyedStore) seal(o *tpch.Order) []byte { return s.aead.Seal(nil, nil, o.Row(), nil) }

func (s *keyedStore) columns(o *tpch.Order) []any {
	return []any{o.Key, s.hash(o.Customer), s.seal(o)}
}

func (s *keyedStore) read(stmt *sql.Stmt, visit func(*tpch.Order), args ...any) error {
	var o tpch.Order
	var hash, sealed sql.RawBytes
	return each(stmt, []any{&o.Key, &hash, &sealed}, func() error {
		opened, err := s.aead.Open(nil, nil, sealed, nil)
		if err != nil {
			return err
		}
		var v [9]value.Value
		for i, row := 0, value.Row(opened); i < len(v); i++ {
			v[i], row, _ = row.Cut()
		}
		o.Customer, o.Status, o.Price, o.Date = v[1].Int(), v[2].Text(), v[3].Real(), v[4].Text()
		o.Priority, o.Clerk, o.ShipPriority, o.Comment = v[5].Text(), v[6].Text(), v[7].Int(), v[8].Text()
		visit(&o)
		return nil
	}, args...)
}

func (s *keyedStore) byKey(key int64, visit func(*tpch.Order)) error {
	return s.read(s.selectKey, visit, key)
}

func (s *keyedStore) byCustomer(customer int64, visit func(*tpch.Order)) error {
	return s.read(s.selectCustomer, visit, s.hash(customer))
}

func (s *keyedStore) scan(visit func(*tpch.Order)) error { return s.read(s.selectAll, visit) }

func (s *keyedStore) aggregate() (t totals, err error) {
	err = s.scan(func(o *tpch.Order) { t = totals{t.rows + 1, t.price + o.Price} })
	return t, err
}

func (s *keyedStore) insert(o *tpch.Order) error { return changeOne(s.insertRow, s.columns(o)...) }

func (s *keyedStore) setPrice(key int64, price float64) error {
	var row tpch.Order
	if err := s.byKey(key, func(o *tpch.Order) { row = *o }); err != nil {
		return err
	}
	row.Price = price
	return changeOne(s.updateRow, s.seal(&row), key)
}
