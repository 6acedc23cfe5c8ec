/* Loading and saving one model. */
#include "store/models.h"

#include <stdlib.h>

#include "store/store.h"
#include "util/text.h"

enum { LIST_BYTES = 256 };

static void list_name(void *list, const char *name, size_t size)
{
	(void)size;
	text_append_word(list, LIST_BYTES, name);
}

int model_load(const char *path, const char *name, struct model *model, struct error *error)
{
	char others[LIST_BYTES] = "";
	struct store *store;
	struct error why;

	*model = (struct model){ 0 };
	if (store_open(path, false, &store, &why))
		return FAIL(error, "model file %s: %s", path, why.text);
	model->weights = store_get_model(store, name, &model->size);
	store_each_model(store, list_name, others);
	if (store_close(store, &why)) {
		free(model->weights);
		model->weights = NULL;
		return FAIL(error, "model file %s: %s", path, why.text);
	}
	if (!model->weights)
		return FAIL(error, "model file %s has no model for %s; it has %s", path, name,
			    *others ? others : "none");
	return 0;
}

int model_check_target(const char *path, struct error *error)
{
	struct store *store;
	struct error why;
	enum store_fault fault = store_open(path, false, &store, &why);

	fault = fault ? fault : store_close(store, &why);
	return fault > STORE_ABSENT ? FAIL(error, "cannot save a model in %s: %s", path, why.text)
				    : 0;
}

int model_save(const char *path, const char *name, struct model model, struct error *error)
{
	struct store *store;
	struct error why;

	if (!store_open(path, true, &store, &why)) {
		store_put_model(store, name, model.weights, model.size);
		if (!store_close(store, &why))
			return 0;
	}
	return FAIL(error, "cannot save the model in %s: %s", path, why.text);
}
