// The radix tree. A write copies the path to its block wherever that is shared.
#include <string.h>

#include "pages.h"

static int slot(int64_t index, int level) { return (index >> (PM_FAN_BITS * (level - 1))) & (PM_FAN - 1); }

static void hold(void *part) {
  if (part) __atomic_add_fetch((int64_t *)part, 1, __ATOMIC_RELAXED);
}

// Level 0 is that of blocks.
static void release(void *part, int level) {
  if (!part || __atomic_sub_fetch((int64_t *)part, 1, __ATOMIC_ACQ_REL) > 0) return;
  for (int i = 0; level > 0 && i < PM_FAN; i++) release(((pm_node *)part)->below[i], level - 1);
  free(part);
}

void pm_tree_hold(pm_tree *t) { hold(t->root); }

void pm_tree_release(pm_tree *t) {
  release(t->root, PM_LEVELS);
  *t = (pm_tree){0};
}

pm_block *pm_tree_block(const pm_tree *t, int64_t index) {
  void *part = t->root;
  for (int level = PM_LEVELS; part && level > 0; level--) part = ((pm_node *)part)->below[slot(index, level)];
  return part;
}

// Makes *place a part that nobody else holds. It keeps the content only if asked to.
static int unshare(void **place, int level, int keep_content) {
  void *shared = *place;
  if (shared && __atomic_load_n((int64_t *)shared, __ATOMIC_ACQUIRE) == 1) return 1;
  size_t size = level > 0 ? sizeof(pm_node) : sizeof(pm_block), head = sizeof(int64_t);
  char *own = malloc(size);
  if (!own) return 0;
  *(int64_t *)own = 1;
  if (keep_content && shared) memcpy(own + head, (char *)shared + head, size - head);
  else if (keep_content) memset(own + head, 0, size - head);
  for (int i = 0; level > 0 && i < PM_FAN; i++) hold(((pm_node *)own)->below[i]);
  release(shared, level);
  *place = own;
  return 1;
}

// Returns where a block's pointer is, in a node that only this tree holds; null if memory ran out.
static void **own_place(pm_tree *t, int64_t index) {
  void **place = (void **)&t->root;
  for (int level = PM_LEVELS; level > 0; level--) {
    if (!unshare(place, level, 1)) return 0;
    place = &((pm_node *)*place)->below[slot(index, level)];
  }
  return place;
}

// These two return 0 if memory ran out.

int pm_tree_write(pm_tree *t, const unsigned char *data, int64_t size, int64_t offset) {
  if ((offset + size) / PM_BLOCK >> (PM_FAN_BITS * PM_LEVELS)) return 0;
  while (size > 0) {
    int64_t at = offset % PM_BLOCK, n = size < PM_BLOCK - at ? size : PM_BLOCK - at;
    void **place = own_place(t, offset / PM_BLOCK);
    int added = place && !*place;
    if (!place || !unshare(place, 0, n < PM_BLOCK)) return 0;
    memcpy(((pm_block *)*place)->data + at, data, n);
    t->blocks += added;
    data += n, size -= n, offset += n;
    if (offset > t->size) t->size = offset;
  }
  return 1;
}

int pm_tree_discard(pm_tree *t, int64_t index) {
  if (!pm_tree_block(t, index)) return 1;
  void **place = own_place(t, index);
  if (!place) return 0;
  release(*place, 0);
  *place = 0;
  t->blocks--;
  return 1;
}
