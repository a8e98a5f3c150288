/* What the application wants a run's report to say about the target. */
#include "target/notes.h"

static const char notes_key[] = "SarpNotes";

/* The text is kept as the name of a container, which frees it. */
PetscErrorCode SarpTargetAppendNotes(SarpTarget target, SarpString *text)
{
  PetscObject holder;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)target, notes_key, &holder));
  if (holder) PetscCall(SarpStringAppend(text, "%s", holder->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpTargetAddNote(SarpTarget target, const char note[])
{
  SarpString     text = {0};
  PetscContainer holder;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(target, SARP_TARGET_CLASSID, 1);
  PetscAssertPointer(note, 2);
  PetscCall(SarpTargetAppendNotes(target, &text));
  PetscCall(SarpStringAppend(&text, "%s\n", note));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &holder));
  PetscCall(PetscObjectSetName((PetscObject)holder, text.data));
  PetscCall(PetscObjectCompose((PetscObject)target, notes_key, (PetscObject)holder));
  PetscCall(PetscContainerDestroy(&holder));
  PetscCall(PetscFree(text.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
