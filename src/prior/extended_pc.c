/* A prior's own V, with the coefficients' covariance beside it. Flat priors have none, and so get no such V. */
#include "prior/extension.h"

typedef struct {
  SarpPC of_field;
  Mat    to_field, root; /* the latter of the coefficients' covariance */
  Vec    in, out, work;
} Extended;

static PetscErrorCode SetUp(SarpPC pc)
{
  Extended *own = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpPCSetUp(own->of_field));
  pc->work       = own->of_field->work;
  pc->is_inverse = own->of_field->is_inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = root work, with the field in out. */
static PetscErrorCode Join(const Extended *own, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(own->root, own->work, y));
  PetscCall(MatMultTransposeAdd(own->to_field, own->out, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SarpPC pc, Vec x, Vec y)
{
  Extended *own = pc->data;

  PetscFunctionBegin;
  PetscCall(MatMult(own->to_field, x, own->in));
  PetscCall(SarpPCApply(own->of_field, own->in, own->out));
  PetscCall(MatMultTranspose(own->root, x, own->work));
  PetscCall(Join(own, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(SarpPC pc, SarpNoise noise, Vec w)
{
  Extended *own = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpPCDraw(own->of_field, noise, own->out));
  PetscCall(SarpNoiseFill(noise, own->work));
  PetscCall(Join(own, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SarpPC pc)
{
  Extended *own = pc->data;

  PetscFunctionBegin;
  PetscCall(SarpPCDestroy(&own->of_field));
  PetscCall(MatDestroy(&own->to_field));
  PetscCall(MatDestroy(&own->root));
  PetscCall(VecDestroy(&own->in));
  PetscCall(VecDestroy(&own->out));
  PetscCall(VecDestroy(&own->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(SarpPC pc, PetscViewer viewer)
{
  return SarpPCView(((Extended *)pc->data)->of_field, viewer);
}

static PetscErrorCode CreateRoot(SarpExtension extension, Mat *root)
{
  const SarpCoefficients *coefficients = &extension->coefficients;
  const PetscInt          count        = coefficients->count;
  PetscReal              *block;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count * count, &block));
  for (PetscInt i = 0; i < count * count; i++) block[i] = coefficients->standard_deviation * coefficients->from_user[i];
  PetscCall(SarpExtensionCreateBlock(extension, block, root));
  PetscCall(PetscFree(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SarpExtensionCreatePC(SarpExtension extension, SarpTarget field, SarpPC of_field, SarpPC *pc)
{
  Extended *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  PetscCall(SarpHold(&own->of_field, of_field));
  PetscCall(SarpHold(&own->to_field, extension->to_field));
  PetscCall(CreateRoot(extension, &own->root));
  PetscCall(SarpTargetCreateVec(field, &own->in));
  PetscCall(VecDuplicate(own->in, &own->out));
  PetscCall(SarpMatCreateVec(own->root, extension->dm, &own->work));
  PetscCall(SarpPCSetOperators(of_field, field->A, field->P));
  PetscCall(SarpPCSetDM(of_field, field->dm));

  PetscCall(SarpPCCreate(PetscObjectComm((PetscObject)field), pc));
  PetscCall(SarpAdopt((PetscObject)field, (PetscObject)*pc, NULL));
  PetscCall(
      PetscObjectChangeTypeName((PetscObject)*pc, of_field->hdr.type_name ? of_field->hdr.type_name : SARPPCSHELL));
  *(*pc)->ops  = (struct _SarpPCOps){.setup = SetUp, .apply = Apply, .draw = Draw, .destroy = Destroy, .view = View};
  (*pc)->data  = own;
  (*pc)->fixed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
